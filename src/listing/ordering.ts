// The order of one listing, which its ingress and all its holders must agree on.
import { checkId } from '../core/checks.ts'
import { compareKeys, type Key, locatorKey } from '../core/keys.ts'
import { compareIds, compareSortables, keyCursor, parseKeyCursor, type Sortable } from '../filter/order.ts'
import type { Order } from '../generated/messages.ts'

/** Where a record stands. It has a `value` in an order by a key, and a `home` in that of locator keys. */
export interface Place {
  id: string
  value?: Sortable
  home?: Key
}

export class Ordering {
  readonly by: 'home' | 'id' | 'key'
  /** The payload key, or the empty text. */
  readonly key: string
  readonly descending: boolean

  constructor(
    private readonly scope: bigint,
    order: Order | undefined,
  ) {
    this.key = order?.key ?? ''
    this.by = this.key !== '' ? 'key' : order?.byId ? 'id' : 'home'
    this.descending = this.by === 'key' && order?.descending === true
  }

  /** Nothing for a record that has no value to be ordered by. */
  placeOf(id: string, value: Sortable | undefined): Place | undefined {
    if (this.by === 'key') return value && { id, value }
    return this.by === 'id' ? { id } : { id, home: locatorKey(this.scope, id) }
  }

  readonly compare = (a: Place, b: Place): number => {
    if (this.by === 'home') return compareKeys(a.home as Key, b.home as Key) || compareIds(a.id, b.id)
    if (this.by === 'id') return compareIds(a.id, b.id)
    return (
      compareSortables(a.value as Sortable, b.value as Sortable) * (this.descending ? -1 : 1) || compareIds(a.id, b.id)
    )
  }

  cursorOf({ id, value }: Place): string {
    return value === undefined ? id : keyCursor(value, id)
  }

  parse(cursor: string | undefined): Place | undefined {
    if (cursor === undefined) return undefined
    if (this.by === 'key') return parseKeyCursor(cursor)
    checkId(cursor)
    return this.placeOf(cursor, undefined)
  }
}
