import assert from 'node:assert/strict'
import { InvalidInputError, UnavailableError } from '../../src/core/errors.ts'
import { methods } from '../../src/core/methods.ts'
import { filledSwarm } from '../support/simulated.ts'

const idsIn = (results) => results.map(({ hits, partial }) => ({ ids: hits.map(({ id }) => id), partial }))

describe('the queries of a batch', () => {
  let swarm, scope, records, vectors, alone, calls
  // So few that the first peers have enough, and no query needs a second round.
  const options = { k: 3 }

  /** Runs the batch, and checks that it gives what its queries give alone. */
  async function ask(handle = (call, pass) => pass(call.request)) {
    calls = []
    swarm.network.interceptor = (call, pass) => {
      if (call.method === methods.search || call.method === methods.searchMany) calls.push(call)
      return handle(call, pass)
    }
    const results = await scope.queryMany(vectors, options)
    assert.deepEqual(idsIn(results), alone)
    return results
  }

  beforeEach(async () => {
    ;({ swarm, scope, records } = await filledSwarm(3, 60, { replicas: 1, latency: () => 1 }))
    vectors = records.slice(0, 16).map(({ vector }) => vector)
    const results = []
    for (const vector of vectors) results.push(await scope.query(vector, options))
    alone = idsIn(results)
  })
  afterEach(() => swarm.close())

  it('make one call to each peer that they need', async () => {
    const results = await ask()
    const remoteIn = (some) => some.flatMap(({ peers }) => peers).filter((id) => id !== swarm.peers[0].id)
    // The first is sent before the others have come.
    const [first, others] = [remoteIn(results.slice(0, 1)), remoteIn(results.slice(1))]
    assert.ok(others.length > 8)
    assert.equal(calls.length, first.length + new Set(others).size)
  })

  it('go one by one to a peer that lacks the method, which is not asked for it again', async () => {
    const refuse = async (call, pass) => {
      if (call.method !== methods.searchMany) return pass(call.request)
      throw new InvalidInputError('/semord/lookup/1.0.0 has no method 21 here; upgrade this peer')
    }
    await ask(refuse)
    assert.ok(calls.some(({ method }) => method === methods.searchMany))
    await ask(refuse)
    assert.ok(calls.every(({ method }) => method === methods.search))
  })

  it('are asked again from the one that failed', async () => {
    for (const { parts } of swarm.peers.slice(1)) {
      const search = parts.search.search.bind(parts.search)
      let count = 0
      parts.search.search = (...asked) =>
        ++count === 2 ? Promise.reject(new UnavailableError('not now')) : search(...asked)
    }
    await ask()
    assert.ok(calls.filter(({ method }) => method === methods.search).length > 3)
  })

  it('get their payloads where the answers do not fit one message', async () => {
    const payload = { text: 'x'.repeat(100_000) }
    await scope.upsert(records.map((record) => ({ ...record, payload })))
    const results = await ask()
    for (const { hits } of results) for (const hit of hits) assert.equal(hit.payload.text, payload.text)
    assert.ok(calls.filter(({ method }) => method === methods.search).length > 3)
  })
})
