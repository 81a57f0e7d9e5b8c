import { wasmBase64 } from '../generated/kernel-wasm.ts'

interface Kernel {
  memory: WebAssembly.Memory
  measure(query: number, rows: number, stride: number, list: number, count: number, out: number, lengths: number): void
}

const PAGE_BYTES = 65536
const SPARE_BYTES = 16 * 1024 * 1024

/**
 * A WebAssembly memory reserves gigabytes of address space, so a thread has only this one, and uses it as a cache.
 * When it is full it starts a new generation, and whoever is still in use copies its rows in again.
 */
class Arena {
  readonly kernel: Kernel
  generation: number = 0
  #used: number = 0

  constructor() {
    const module = new WebAssembly.Module(Buffer.from(wasmBase64, 'base64'))
    this.kernel = new WebAssembly.Instance(module).exports as unknown as Kernel
  }

  /** The offset of `bytes` bytes, a multiple of 16, that are the caller's until the generation changes. */
  claim(bytes: number): number {
    const { memory } = this.kernel
    if (this.#used + bytes > memory.buffer.byteLength) {
      // Any two callers must fit together, or taking turns would have them copy their rows in at every call.
      const missing = 2 * bytes + SPARE_BYTES - memory.buffer.byteLength
      if (missing > 0) memory.grow(Math.ceil(missing / PAGE_BYTES))
      this.generation++
      this.#used = 0
    }
    this.#used += bytes
    return this.#used - bytes
  }
}

let shared: Arena | undefined

export function arena(): Arena {
  shared ??= new Arena()
  return shared
}
