import type { Cancel } from '../../src/core/ports.ts'

/** Any method: what a patch passes through untouched. */
export type Method = (this: never, ...args: never[]) => unknown

/** Replaces a method of a class from outside, a private one too. Returns what undoes that. */
export function patch<M extends Method>(
  { name: owner, prototype }: { name: string; prototype: object },
  name: string,
  change: (original: M) => M,
): Cancel {
  const methods = prototype as Record<string, M>
  const original = methods[name]
  if (typeof original !== 'function') throw new Error(`${owner} has no method ${name}`)
  methods[name] = change(original)
  return () => {
    methods[name] = original
  }
}
