// Whether one answer is right, given what each id may have held while it was read.
import {
  ABSENT,
  type FacetRead,
  type QueryRead,
  type Read,
  type RecordsRead,
  type Stamped,
  type Violation,
} from './history.ts'
import { type Fields, hasVector, payloadOf, type User, valuesAt } from './payloads.ts'
import { passes } from './selections.ts'

export interface Truth {
  /** Every id that was ever written. */
  ids: string[]
  sharing: boolean
  /** The stamps that the read may show for an id, `ABSENT` among them. */
  possible(id: string): number[]
  /** A write of the id may have been on its way between peers. */
  isMoving(id: string): boolean
  /** Why a record is not among the possible ones. */
  flaw(record: Stamped): string
}

type Test = (payload: Fields) => boolean

export function checkAnswer(read: Read, truth: Truth): Violation | undefined {
  if (read.kind === 'count') return checkCount('count gave', read.count, boundsOf(testOf(read), truth))
  if (read.kind === 'facet') return checkFacet(read, truth)
  return checkFound(read, truth) ?? checkOrder(read, truth) ?? checkComplete(read, truth)
}

const isByRank = (read: Read): boolean => read.kind === 'scan' && (read.order === 'asc' || read.order === 'desc')

/** Which records belong in the answer. */
function testOf(read: Read): Test {
  const selection = read.kind === 'get' ? undefined : read.selection
  const using = read.kind === 'query' ? read.using : undefined
  return (payload) =>
    (selection === undefined || passes(selection, payload)) &&
    (using === undefined || hasVector(payload.stamp, using)) &&
    !(isByRank(read) && payload.rank === undefined)
}

/** Undefined stands for no record. */
function versionsOf(id: string, truth: Truth): Array<Fields | undefined> {
  return truth.possible(id).map((stamp) => (stamp === ABSENT ? undefined : payloadOf({ id, stamp }, truth.sharing)))
}

function boundsOf(test: Test, truth: Truth): { least: number; most: number } {
  const verdicts = truth.ids.map((id) => versionsOf(id, truth).map((payload) => payload !== undefined && test(payload)))
  return {
    least: verdicts.filter((ofId) => !ofId.includes(false)).length,
    most: verdicts.filter((ofId) => ofId.includes(true)).length,
  }
}

function checkCount(what: string, count: number, { least, most }: ReturnType<typeof boundsOf>): Violation | undefined {
  if (count >= least && count <= most) return undefined
  return { promise: count < least ? 1 : 2, message: `${what} ${count}, not ${least} to ${most}` }
}

function checkFacet(read: FacetRead, truth: Truth): Violation | undefined {
  const { key, limit, counts } = read
  const given = new Map(counts.map(({ value, count }) => [value, count]))
  if (given.size < counts.length || counts.length > limit)
    return { promise: 2, message: 'facet gave a value twice, or too many' }
  if (counts.some(({ count }, i) => count < 1 || (i > 0 && count > counts[i - 1].count)))
    return { promise: 2, message: 'facet gave counts that are zero or do not descend' }

  const test = testOf(read)
  const stored = truth.ids.flatMap((id) => versionsOf(id, truth).flatMap((one) => (one ? valuesAt(one, key) : [])))
  const mostIfLeftOut = counts.length === limit ? counts[limit - 1].count : 0
  for (const value of new Set<User>([...given.keys(), ...stored])) {
    const bounds = boundsOf((payload) => test(payload) && valuesAt(payload, key).includes(value), truth)
    if (!given.has(value) && bounds.least <= mostIfLeftOut) continue
    const violation = checkCount(`facet gave ${JSON.stringify(value)} a count of`, given.get(value) ?? 0, bounds)
    if (violation !== undefined) return violation
  }
  return undefined
}

function checkFound(read: RecordsRead, truth: Truth): Violation | undefined {
  const test = testOf(read)
  const seen = new Set<string>()
  for (const record of read.found) {
    const { id, stamp } = record
    const gave = (what: string): Violation => ({ promise: 2, id, message: `${read.kind} gave ${what}` })
    const payload = payloadOf(record, truth.sharing)
    // In an order by rank, a record whose rank changes may be met again at its new place.
    const place = isByRank(read) ? `${id} ${payload.rank}` : id
    if (seen.has(place)) return gave(`${id} twice`)
    seen.add(place)
    if (read.kind === 'get' && !read.ids.includes(id)) return gave(`${id} unasked`)
    if (!truth.possible(id).includes(stamp)) return gave(truth.flaw(record))
    if (!test(payload)) return gave(`${JSON.stringify(payload)}, which does not pass`)
  }
  return undefined
}

function checkOrder(read: RecordsRead, { sharing }: Truth): Violation | undefined {
  if (read.kind !== 'scan' || read.order === undefined) return undefined
  const sign = { id: 0, asc: 1, desc: -1 }[read.order]
  const places = read.found.map((record) => ({ id: record.id, at: sign * (payloadOf(record, sharing).rank ?? 0) }))
  for (let i = 1; i < places.length; i++) {
    const [a, b] = [places[i - 1], places[i]]
    if (a.at > b.at || (a.at === b.at && a.id > b.id))
      return { promise: 2, id: b.id, message: `scan gave ${b.id} after ${a.id}, against its order` }
  }
  return undefined
}

function checkComplete(read: RecordsRead, truth: Truth): Violation | undefined {
  if (read.kind === 'query' && read.partial) return undefined
  if (read.kind === 'query' && !read.exact) return checkFinds(read, truth)
  const test = testOf(read)
  const seen = new Set(read.found.map(({ id }) => id))
  for (const id of read.kind === 'get' ? read.ids : truth.ids) {
    if (seen.has(id)) continue
    const versions = versionsOf(id, truth)
    if (!versions.every((payload) => payload !== undefined && test(payload))) continue
    if (isByRank(read) && new Set(versions.map((payload) => payload?.rank)).size > 1) continue
    // An update takes a record off some peers and puts it on others, and a query may fall in between.
    if (read.kind === 'query' && truth.isMoving(id)) continue
    const message = `${read.kind} lacks ${id}, whose write was acknowledged`
    return { promise: read.kind === 'query' ? 3 : 1, id, message }
  }
  return undefined
}

/** A query that is not exact may miss near records. Yet it fills its k places, and finds a record by its own vector. */
function checkFinds(read: QueryRead, truth: Truth): Violation | undefined {
  const test = testOf(read)
  const there = truth.ids.filter(
    (id) => !truth.isMoving(id) && versionsOf(id, truth).every((payload) => payload !== undefined && test(payload)),
  )
  if (read.found.length < Math.min(read.k, there.length))
    return { promise: 3, message: `query gave ${read.found.length} of ${read.k} hits, though ${there.length} pass` }
  const { own } = read
  if (own === undefined || !there.includes(own.id) || read.found.some(({ id }) => id === own.id)) return undefined
  if (truth.possible(own.id).some((stamp) => stamp !== own.stamp)) return undefined
  return { promise: 3, id: own.id, message: `query does not find ${own.id} by its own vector` }
}
