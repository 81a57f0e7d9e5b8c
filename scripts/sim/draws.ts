import type { Random } from '../../src/core/ports.ts'

export const below = (limit: number, random: Random): number => Math.floor(random() * limit)

export const anyOf = <T>(items: readonly T[], random: Random): T => items[below(items.length, random)]

/** Each item is drawn as often as its weight says. */
export function byWeight<T>(items: ReadonlyArray<readonly [weight: number, item: T]>, random: Random): T {
  let draw = random() * items.reduce((total, [weight]) => total + weight, 0)
  for (const [weight, item] of items) {
    if (draw < weight) return item
    draw -= weight
  }
  return items[0][1]
}
