import type { Random } from '../../src/core/ports.ts'

const NUMBERS = [0, 1, 2, 3, 255, 256, 1001, 8193, 65_536, 2 ** 31, 2 ** 32 - 1, -1, 0.5, 1e300, Number.NaN, 1 / 0]
const KEYS = [0n, 1n, 1n << 32n, (1n << 63n) - 1n, 1n << 63n, (1n << 64n) - 1n]
const TEXTS = [
  ...['', '/', '\0', '__proto__', 'constructor', 'cosine', 'staged', '\ud800', '\u001b[2J', 'x'.repeat(300)],
  ...['{', '[]', 'null', '{"must":[null]}', '{"must":{"key":"","range":{"gt":"x"}}}', `${'{"must":['.repeat(200)}`],
]
// A varint's continuation bit, the ends of a byte, and the high bytes of a float's infinity and NaN.
const BYTES = [0, 1, 0x7f, 0x80, 0xf0, 0xf8, 0xff]

export function pick<T>(items: readonly T[], random: Random): T {
  return items[Math.floor(random() * items.length)]
}

/** A copy with a few bytes changed, and at times cut short, cut into or repeated in part. */
export function mutateBytes(bytes: Uint8Array, random: Random, keepLength: boolean = false): Uint8Array {
  let copy = Buffer.from(bytes)
  const place = (): number => Math.floor(random() * copy.length)
  do {
    const [kind, at] = [random() * (keepLength ? 0.7 : 1), place()]
    if (kind < 0.3) copy[at] ^= 1 << Math.floor(random() * 8)
    else if (kind < 0.55) copy[at] = pick(BYTES, random)
    else if (kind < 0.7) copy.fill(pick(BYTES, random), at, Math.min(copy.length, at + 8))
    else if (kind < 0.8) copy = copy.subarray(0, at)
    else copy = Buffer.concat([copy.subarray(0, at), copy.subarray(place())])
  } while (random() < 0.5)
  return copy
}

/** A copy of a message with one value changed, at any depth. Unlike changed bytes, it always reaches a handler. */
export function mutateMessage(value: unknown, random: Random): unknown {
  if (typeof value === 'boolean') return !value
  if (typeof value === 'number') return random() < 0.3 ? value + pick([-1, 1], random) : pick(NUMBERS, random)
  if (typeof value === 'bigint')
    return random() < 0.5 ? value ^ (1n << BigInt(Math.floor(random() * 64))) : pick(KEYS, random)
  if (typeof value === 'string')
    return random() < 0.5 ? Buffer.from(mutateBytes(Buffer.from(value), random)).toString() : pick(TEXTS, random)
  if (value instanceof Uint8Array) return mutateBytes(value, random)
  if (Array.isArray(value)) {
    const [kind, at] = [random(), Math.floor(random() * value.length)]
    if (value.length === 0 || kind < 0.1) return []
    if (kind < 0.3) return kind < 0.2 ? value.toSpliced(at, 1) : [...value.toReversed(), value[at]]
    return value.with(at, mutateMessage(value[at], random))
  }
  const names = Object.keys(value ?? {})
  if (names.length === 0) return value
  const name = pick(names, random)
  const fields = value as Record<string, unknown>
  return { ...fields, [name]: random() < 0.1 ? undefined : mutateMessage(fields[name], random) }
}
