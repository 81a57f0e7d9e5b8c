// A page looks at every record that passes, and keeps few. A glance at the columns rules most out with nothing decoded.
import type { Key } from '../core/keys.ts'
import type { KeyValues } from '../fields/key-values.ts'
import { isIntegerId } from '../filter/order.ts'
import type { RecordRows } from '../store/record-rows.ts'
import type { Ordering, Place } from './ordering.ts'

const [ZERO, NINE] = Buffer.from('09')

/** Negative if the slot's record comes before some place, and positive if after. Zero or NaN if it takes a closer look. */
export type Glance = (rows: RecordRows, slot: number) => number

export function glanceAt(place: Place, ordering: Ordering, values: KeyValues | undefined): Glance {
  if (ordering.by === 'home')
    return ({ columns }, slot) =>
      columns.home[slot] < (place.home as Key) ? -1 : Number(columns.home[slot] > (place.home as Key))
  if (ordering.by === 'id') return glanceAtId(place.id)
  const { kind, size } = place.value as NonNullable<Place['value']>
  if (kind === 'text' || values === undefined) return () => 0
  // Rounding never turns an order round, so ranks that differ settle it.
  const [rank, sign] = [Number(size), ordering.descending ? -1 : 1]
  return (_, slot) => sign * (values.rankAt(slot, kind) - rank)
}

function glanceAtId(id: string): Glance {
  const bytes = Buffer.from(id)
  const isInteger = isIntegerId(id)
  return ({ ids }, slot) => {
    const { text } = ids
    const [start, length] = [ids.columns.start[slot], ids.columns.length[slot]]
    let digits = 0
    while (digits < length && text[start + digits] >= ZERO && text[start + digits] <= NINE) digits++
    if (isInteger !== (digits === length && (length === 1 || text[start] !== ZERO))) return isInteger ? 1 : -1
    if (isInteger && length !== bytes.length) return length - bytes.length
    for (let i = 0; i < length && i < bytes.length; i++)
      if (text[start + i] !== bytes[i]) return text[start + i] - bytes[i]
    return length - bytes.length
  }
}
