import { countLeading } from '../core/collections.ts'
import { compareKeys, type Key } from '../core/keys.ts'
import type { Entry, RowTable } from './row-table.ts'

const MAX_SCOPES = 8

interface Order<E> {
  /** May hold entries that have since been replaced or removed. */
  sorted: E[]
  added: E[]
}

const byHome = (a: Entry, b: Entry): number => compareKeys(a.home, b.home)

/** The ids of the scopes that were scanned last, in order of locator key. */
export class ScanOrder<E extends Entry> {
  private readonly orders = new Map<bigint, Order<E>>()

  constructor(private readonly table: RowTable<E>) {
    table.changed.on((before, after) => {
      const { scope } = (before ?? after) as E
      const order = this.orders.get(scope)
      if (order === undefined) return
      if (before === undefined) order.added.push(after as E)
      // Once much has changed, sorting anew costs little more than catching up.
      const size = table.of(scope).size
      if (order.added.length > order.sorted.length || 2 * size < order.sorted.length) this.orders.delete(scope)
    })
  }

  /** Up to `limit` entries with keys from `low` to `high`. */
  list(scope: bigint, low: Key, high: Key, limit: number): E[] {
    const sorted = this.sorted(scope)
    const found: E[] = []
    for (let i = firstFrom(sorted, low); i < sorted.length && sorted[i].home <= high && found.length < limit; i++) {
      const now = this.table.get(scope, sorted[i].id)
      // An id that was removed and added again is in the order twice.
      if (now !== undefined && now !== found.at(-1)) found.push(now)
    }
    return found
  }

  private sorted(scope: bigint): E[] {
    const order = this.orders.get(scope) ?? { sorted: [], added: [...this.table.of(scope).values()] }
    this.orders.delete(scope)
    this.orders.set(scope, order)
    for (const old of [...this.orders.keys()].slice(0, -MAX_SCOPES)) this.orders.delete(old)
    if (order.added.length === 0) return order.sorted

    const merged: E[] = []
    let next = 0
    for (const entry of order.added.sort(byHome)) {
      for (const end = firstFrom(order.sorted, entry.home); next < end; next++) merged.push(order.sorted[next])
      merged.push(entry)
    }
    order.sorted = merged.concat(order.sorted.slice(next))
    order.added = []
    return order.sorted
  }
}

function firstFrom(sorted: Entry[], key: Key): number {
  return countLeading(sorted, ({ home }) => home < key)
}
