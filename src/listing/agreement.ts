// What the holders' answers to one `select` or `tally` come to. Nothing here does I/O.
import { groupBy } from '../core/collections.ts'
import { parseJson } from '../core/json.ts'
import { compareVersions } from '../core/rows.ts'
import { sortableOf } from '../filter/order.ts'
import type { Selected, SelectResponse, TallyResponse } from '../generated/messages.ts'
import type { Ordering, Place } from './ordering.ts'
import type { Heard } from './subsets.ts'

export interface Stretch {
  /** The records on which their holders agree. */
  agreed: Array<{ place: Place; row: Selected }>
  /** The ids of those that may or may not belong. */
  doubtful: string[]
  /** From this place on, some holder has not been heard. Absent if all have been to the end. */
  end: Place | undefined
}

export function stretchOf({ arcs, departed }: Heard<SelectResponse>, ordering: Ordering): Stretch {
  const placeOf = ({ id, value, home }: Selected): Place =>
    ordering.by === 'key' ? { id, value: sortableOf(parseJson(value)) } : { id, home }
  const ends = arcs.flat().flatMap(({ rows, more }) => (more ? [placeOf(rows[rows.length - 1])] : []))
  const [end] = ends.sort(ordering.compare)

  const agreed = new Map<string, Stretch['agreed'][number]>()
  const doubtful = new Set(departed)
  for (const answers of arcs) {
    const listed = ([] as Selected[]).concat(...answers.map(({ rows }) => rows))
    for (const rows of groupBy(listed, ({ id }) => id).values()) {
      const row = rows[0]
      const { id } = row
      const place = placeOf(row)
      const isOneVersion = rows.every((other) => compareVersions(other, row) === 0)
      if (isOneVersion && end !== undefined && ordering.compare(place, end) >= 0) continue
      // A record on its way to another arc is in both.
      const twin = agreed.get(id)?.row ?? row
      const isAgreed = isOneVersion && rows.length === answers.length && compareVersions(twin, row) === 0
      if (isAgreed && !rows.some(({ unconfirmed }) => unconfirmed)) agreed.set(id, { place, row })
      else doubtful.add(id)
    }
  }
  return { agreed: [...agreed.values()].filter(({ row }) => !doubtful.has(row.id)), doubtful: [...doubtful], end }
}

/** One answer for each arc, if they add up to the truth: no record is in doubt, and none is in two arcs. */
export function talliesOf({ arcs, departed }: Heard<TallyResponse>): TallyResponse[] | undefined {
  const isAgreed = (answers: TallyResponse[]): boolean =>
    answers.every(({ inconclusive, digest }) => !inconclusive && digest === answers[0].digest)
  if (departed.size > 0 || !arcs.every(isAgreed)) return undefined
  const tallies = arcs.map(([first]) => first)
  const homes = new BigUint64Array(new Uint8Array(Buffer.concat(tallies.map(({ homes }) => homes))).buffer).sort()
  return homes.some((home, i) => i > 0 && home === homes[i - 1]) ? undefined : tallies
}
