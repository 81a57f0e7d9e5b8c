import { type ChildProcess, fork } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { LIBRARY, ROOT } from '../common/paths.ts'
import type { Calls } from './child.ts'

/** Makes child.ts a file in the folder that Node runs as it is: a loader would add its own memory and time. */
export async function compileChild(folder: string): Promise<string> {
  const { buildSync } = await import('esbuild')
  const outfile = join(folder, 'child.mjs')
  buildSync({ entryPoints: [join(ROOT, 'scripts/bench/lone/child.ts')], outfile, format: 'esm' })
  return outfile
}

/** A peer in a process of its own, under Node's default settings. It takes one call at a time. */
export class ChildPeer {
  private readonly child: ChildProcess
  private readonly ended: Promise<unknown>
  private readonly gone = new AbortController()

  constructor(program: string, folder: string) {
    this.child = fork(program, [LIBRARY, folder], { execArgv: [], serialization: 'advanced' })
    this.ended = once(this.child, 'exit').finally(() => this.gone.abort())
  }

  async call<Name extends keyof Calls>(
    name: Name,
    ...args: Parameters<Calls[Name]>
  ): Promise<Awaited<ReturnType<Calls[Name]>>> {
    this.child.send({ name, args })
    const [{ value }] = await once(this.child, 'message', { signal: this.gone.signal }).catch((cause: unknown) => {
      throw new Error(`the peer's process ended during "${name}"`, { cause })
    })
    return value
  }

  /** RssAnon is resident memory that no file backs. VmHWM is the peak of all resident memory. */
  bytesOf(field: 'RssAnon' | 'VmHWM'): number {
    const status = readFileSync(`/proc/${this.child.pid}/status`, 'utf8')
    return 1024 * Number(status.match(new RegExp(`^${field}:\\s*(\\d+) kB`, 'm'))?.[1])
  }

  async close(): Promise<void> {
    if (!this.child.connected) return
    await this.call('close')
    this.child.disconnect()
    await this.ended
  }
}
