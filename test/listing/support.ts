// The plain answers that listings, counts and facets are held to.
import assert from 'node:assert/strict'
import { stringifyJson } from '../../src/core/json.ts'
import { passes } from '../filter/reference.ts'
import { idsOf } from '../support/contents.ts'

export const ofUser = (value) => ({ must: [{ key: 'user', match: { value } }] })

const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0)
const isInteger = (id) => String(Number(id)) === id && Number(id) >= 0

export const byId = ({ id: a }, { id: b }) =>
  compare(isInteger(b), isInteger(a)) || (isInteger(a) ? a - b : Buffer.compare(Buffer.from(a), Buffer.from(b)))

const valuesAt = (payload, key) => [payload[key] ?? []].flat().filter((value) => typeof value !== 'object')

function placeOf(value) {
  if (typeof value !== 'string') return [0, value]
  return /^\d{4}-/.test(value) ? [1, Date.parse(value)] : [2, value]
}

/** For a key of one step. */
export function inKeyOrder(records, { key, direction }) {
  const sign = direction === 'desc' ? -1 : 1
  const order = (a, b) => sign * (compare(a[0], b[0]) || compare(a[1], b[1]))
  return records
    .map((record) => {
      const places = valuesAt(record.payload, key).filter((value) => typeof value !== 'boolean')
      return { ...record, place: places.map(placeOf).sort(order)[0] }
    })
    .filter(({ place }) => place !== undefined)
    .sort((a, b) => order(a.place, b.place) || byId(a, b))
}

function facetOf(records, key) {
  const counts = {}
  for (const { payload } of records)
    for (const text of new Set(valuesAt(payload, key).map(textOf))) counts[text] = (counts[text] ?? 0) + 1
  return counts
}

const textOf = (value) => stringifyJson(value === 2 ** 53 ? 2n ** 53n : value)

export async function pagedIds(scope, options) {
  const ids = []
  let from: string | undefined
  do {
    const page = await scope.page({ ...options, from, withVectors: false })
    ids.push(...page.records.map(({ id }) => id))
    from = page.next
  } while (from !== undefined)
  return ids
}

/** Every way of reading under the filter gives just the records that pass it. */
export async function assertSelects(scope, records, filter, orderBy = { key: 'user' }) {
  const passing = records.filter(({ id, payload }) => passes(filter, id, payload))
  const inOrder = (some) => some.map(({ id }) => id)
  const query = (options) => scope.query(new Float32Array(scope.dimensions), { k: 1000, filter, ...options })
  const limit = Math.ceil(records.length / 3) + 1
  const [count, scanned, byIds, byKey, facet, ...answers] = await Promise.all([
    scope.count({ filter }),
    pagedIds(scope, { filter, limit }),
    pagedIds(scope, { filter, limit, orderBy: 'id' }),
    pagedIds(scope, { filter, limit, orderBy }),
    scope.facet(orderBy.key, { filter, limit: 1000 }),
    query({ exact: true }),
    query({}),
  ])
  const got = {
    count,
    scanned: scanned.sort(),
    byIds,
    byKey,
    facet: Object.fromEntries(facet.map(({ value, count }) => [textOf(value), count])),
    answers: answers.map(({ hits, partial }) => [idsOf(hits), partial]),
  }
  const wanted = {
    count: passing.length,
    scanned: idsOf(passing),
    byIds: inOrder(passing.toSorted(byId)),
    byKey: inOrder(inKeyOrder(passing, orderBy)),
    facet: facetOf(passing, orderBy.key),
    answers: answers.map(() => [idsOf(passing), false]),
  }
  assert.deepEqual({ filter, ...got }, { filter, ...wanted })
}
