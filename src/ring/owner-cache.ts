import { countLeading } from '../core/collections.ts'
import { contains, type Key, type Range } from '../core/keys.ts'
import { overlap } from '../core/range-map.ts'
import type { Env } from '../core/scheduler.ts'
import type { Arc } from './arc.ts'

const MAX_HINTS = 2048

interface Hint {
  arc: Arc
  expiresAt: number
}

/** Owner hints: arcs that lookups have returned. Advisory only, since every holder checks what it is asked. */
export class OwnerCache {
  /** Changes whenever a hint is replaced or found stale, so that what was derived from hints can be dropped. */
  generation = 0
  /** Disjoint, and sorted by end. */
  private hints: Hint[] = []

  constructor(private readonly env: Env) {}

  fresh(key: Key): Arc | undefined {
    const hint = this.find(key)
    return hint !== undefined && hint.expiresAt > this.env.scheduler.now() ? hint.arc : undefined
  }

  /** Fresh or not. A stale hint is still the best place to begin a lookup. */
  last(key: Key): Arc | undefined {
    return this.find(key)?.arc
  }

  /** Another peer's hint. It is stale from the start, and displaces none. */
  addHearsay(arc: Arc): void {
    if (this.hints.every((hint) => isApart(arc, hint.arc))) this.add(arc, -1)
  }

  add(arc: Arc, expiresAt: number = this.env.scheduler.now() + this.env.timing.cacheMs): void {
    const old = this.find(arc.end)
    if (old !== undefined && describe(old.arc) === describe(arc)) {
      old.expiresAt = expiresAt
      return
    }
    const apart = this.hints.filter((hint) => isApart(arc, hint.arc))
    if (apart.length < this.hints.length) this.generation++
    this.hints = apart.length < MAX_HINTS ? apart : []
    this.hints.splice(this.firstEndingAtOrAfter(arc.end), 0, { arc, expiresAt })
  }

  /** Without a range, every hint. */
  expire(range?: Range): void {
    this.generation++
    for (const hint of this.hints) if (range === undefined || overlap(hint.arc, range).length > 0) hint.expiresAt = -1
  }

  private find(key: Key): Hint | undefined {
    const hint: Hint | undefined = this.hints[this.firstEndingAtOrAfter(key)] ?? this.hints[0]
    return hint !== undefined && contains(hint.arc, key) ? hint : undefined
  }

  private firstEndingAtOrAfter(key: Key): number {
    return countLeading(this.hints, ({ arc }) => arc.end < key)
  }
}

const isApart = (a: Arc, b: Arc): boolean => !contains(a, b.end) && !contains(b, a.end)

function describe({ start, peers }: Arc): string {
  return `${start} ${peers.map(({ id, addresses, liveness }) => `${id} ${addresses} ${liveness}`)}`
}
