// Checks of what a scope holds, for real and simulated swarms alike.
import assert from 'node:assert/strict'

export const idsOf = (records) => records.map(({ id }) => id).sort()
export const renamed = (records, prefix) => records.map((record) => ({ ...record, id: prefix + record.id }))

/** The scope holds just these records, whichever way it is read. */
export async function assertHolds(database, name, records) {
  const scope = await database.scope(name)
  const plain = (some) => Object.fromEntries(some.map(({ id, vector }) => [id, [...Float32Array.from(vector)]]))
  const scanned = []
  for await (const record of scope.scan()) scanned.push(record)
  assert.deepEqual(idsOf(scanned), idsOf(records))
  assert.deepEqual(plain(scanned), plain(records))
  assert.deepEqual(plain(await scope.get(idsOf(records))), plain(records))
  assert.equal(await scope.count(), records.length)
  if (records.length > 1000) return
  const { hits, partial } = await scope.query(new Float32Array(scope.dimensions), { k: 1000, exact: true })
  assert.deepEqual({ ids: idsOf(hits), partial }, { ids: idsOf(records), partial: false })
}

/** The share of each query's true ten nearest that the scope returns, and the peers that it asks, on average. */
export async function measureQueries(scope, records, queries, options = {}) {
  const totals = { recall: 0, peers: 0, partial: 0 }
  for (const query of queries) {
    const gap = ({ vector }) => vector.reduce((sum, x, i) => sum + (x - query[i]) ** 2, 0)
    const ranked = records.map((record) => ({ id: record.id, gap: gap(record) })).sort((a, b) => a.gap - b.gap)
    const nearest = new Set(idsOf(ranked.slice(0, 10)))
    const { hits, peersContacted, partial } = await scope.query(query, options)
    assert.equal(new Set(idsOf(hits)).size, hits.length, 'an id came twice')
    totals.recall += hits.filter(({ id }) => nearest.has(id)).length / nearest.size / queries.length
    totals.peers += peersContacted / queries.length
    totals.partial += Number(partial)
  }
  return totals
}

export function fullestOverMean({ peers }) {
  const loads = peers.map(({ records }) => records)
  return (Math.max(...loads) * loads.length) / loads.reduce((sum, load) => sum + load)
}
