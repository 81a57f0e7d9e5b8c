import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { circuitRelayServer } from '@libp2p/circuit-relay-v2'
import { ForbiddenError, MovedError, UnreachableError } from '../../src/core/errors.ts'
import { methods } from '../../src/core/methods.ts'
import { closeAll, endpoint, until } from './support.ts'

describe('calls through a relay with limits', () => {
  afterEach(closeAll)

  async function behindRelay(options) {
    const relay = await endpoint({ relayed: true, services: { relay: circuitRelayServer() } })
    const listen = [`${relay.contact.addresses[0]}/p2p/${relay.contact.id}/p2p-circuit`]
    return [await endpoint({ relayed: true }), await endpoint({ relayed: true, listen, ...options }), relay]
  }

  it('moves many times what one circuit allows, and runs each call once', async () => {
    let runs = 0
    const [a, b] = await behindRelay({ dispatch: async (_method, { rows }) => ++runs && { rows } })
    const vectors = [300_000, 100_000, 0, ...Array(40).fill(3000)].map((size) => randomBytes(size))
    const answers = await Promise.all(vectors.map((vector) => a.call(b, methods.fetch, { rows: [{ vector }] })))
    for (const [i, { rows }] of answers.entries()) assert.ok(vectors[i].equals(rows[0].vector))
    assert.equal(runs, vectors.length)
    assert.equal(a.host.getConnections(b.host.peerId).at(-1).direct, false)
  })

  it('finishes a call whose circuit is cut, as at the time limit', async () => {
    const { promise, resolve } = Promise.withResolvers()
    let runs = 0
    const [a, b] = await behindRelay({ dispatch: () => ++runs && promise })
    const counted = a.call(b, methods.count, {})
    await until(() => runs === 1)
    b.host.getConnections(a.host.peerId)[0].abort(new Error('time is up'))
    resolve({ count: 3 })
    assert.equal((await counted).count, 3)
    assert.equal(runs, 1)
  })

  it('checks roles, passes errors, and fails once the relay is gone', async () => {
    const dispatch = () => Promise.reject(new MovedError('elsewhere'))
    const [a, b, relay] = await behindRelay({ dispatch, roleOf: () => 'reader' })
    await assert.rejects(a.call(b, methods.upsert, {}), ForbiddenError)
    await assert.rejects(a.call(b, methods.query, {}), MovedError)
    await relay.close()
    await assert.rejects(a.call(b, methods.query, {}), UnreachableError)
  })
})
