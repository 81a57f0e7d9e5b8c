// Each check throws on a difference. Those that take a scope need the swarm settled, and no write under way.
import { isDeepStrictEqual } from 'node:util'
import { distance } from '../../src/core/vectors.ts'
import type { Hit, Scope, StoredRecord } from '../../src/index.ts'
import { type Model, vectorOf } from './model.ts'

const K = 10
const QUERIES = 40
const RECALL = 0.95
/** So few queries measure the recall only roughly, and the old peers themselves give as little as 0.91. */
const LEAST_RECALL = 0.85
/** Beyond the number of any write, so that no query is a stored vector. */
const FIRST_QUERY_SEED = 1e9
const DISTANCE_TOLERANCE = 1e-4

export function refuse(what: string, faults: string[]): void {
  if (faults.length === 0) return
  const more = faults.length > 5 ? `; and ${faults.length - 5} more` : ''
  throw new Error(`${what}: ${faults.slice(0, 5).join('; ')}${more}`)
}

/** What must hold of hits, asked for with their vectors, even while writes and faults are under way. */
export function hitFaults(model: Model, query: Float32Array, hits: Hit[]): string[] {
  const faults = new Set(hits.map(({ id }) => id)).size < hits.length ? ['an id came twice'] : []
  for (const [i, hit] of hits.entries()) {
    const record = hit as StoredRecord
    if (!model.wasEverWritten(record)) faults.push(`${hit.id} was never written like this`)
    else if (Math.abs(hit.distance - distance('l2', query, record.vector)) > DISTANCE_TOLERANCE * (1 + hit.distance))
      faults.push(`${hit.id} has a wrong distance`)
    if (i > 0 && hit.distance < hits[i - 1].distance) faults.push(`${hit.id} is out of order`)
  }
  return faults
}

/** Returns the recall of ordinary queries. */
export async function checkQueries(where: string, scope: Scope, model: Model): Promise<number> {
  let found = 0
  for (let i = 0; i < QUERIES; i++) {
    const query = vectorOf(FIRST_QUERY_SEED + i)
    const distances = Float64Array.from(model.live.values(), ({ vector }) => distance('l2', query, vector))
    const reach = distances.sort()[K - 1] * (1 + DISTANCE_TOLERANCE)
    for (const exact of [true, false]) {
      const { hits, partial } = await scope.query(query, { k: K, withVectors: true, exact, recall: RECALL })
      const nearest = hits.filter((hit) => hit.distance <= reach).length
      const faults = [...hitFaults(model, query, hits), ...model.differences([], hits as StoredRecord[])]
      if (partial) faults.push('it is partial')
      if (hits.length !== K) faults.push(`it has ${hits.length} hits, not ${K}`)
      if (exact && nearest < K) faults.push(`it has only ${nearest} of the ${K} nearest`)
      refuse(`${exact ? 'an exact' : 'an ordinary'} query ${where}`, faults)
      if (!exact) found += nearest
    }
  }
  const recall = found / (K * QUERIES)
  if (recall < LEAST_RECALL) throw new Error(`queries ${where} have a recall of ${recall}, when asked for ${RECALL}`)
  return recall
}

export async function checkContents(where: string, scope: Scope, model: Model): Promise<void> {
  const ids = [...model.live.keys(), ...model.deleted]
  refuse(`a get ${where}`, model.differences(ids, await scope.get(ids)))
  const scanned: StoredRecord[] = []
  for await (const record of scope.scan()) scanned.push(record)
  refuse(`a scan ${where}`, model.differences(ids, scanned))
  const count = await scope.count()
  if (count !== model.live.size) throw new Error(`the count ${where} is ${count}, not ${model.live.size}`)
  const labels = { ...(await scope.labels()) }
  if (!isDeepStrictEqual(labels, model.labels))
    throw new Error(`the labels ${where} are ${JSON.stringify(labels)}, not ${JSON.stringify(model.labels)}`)
}
