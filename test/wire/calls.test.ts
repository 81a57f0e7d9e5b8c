import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { silentLogger } from '../../src/adapters/logger.ts'
import { ClosedError, InvalidInputError, MovedError, TimeoutError, UnreachableError } from '../../src/core/errors.ts'
import { MAX_FRAME_BYTES } from '../../src/core/limits.ts'
import { methods } from '../../src/core/methods.ts'
import { generateSwarmKey } from '../../src/node/swarm-key.ts'
import { closeAll, endpoint, proxyTo, until } from './support.ts'

const echo = async (_method, { scope }) => ({ name: scope })
const never = () => new Promise(() => {})
const streamsOf = ({ host }) => host.getConnections().flatMap((connection) => connection.streams)

describe('calls between peers', () => {
  afterEach(closeAll)

  it('matches many answers to their calls, over one connection and one stream', async () => {
    const [a, b] = [await endpoint(), await endpoint({ dispatch: echo })]
    const names = Array.from({ length: 2000 }, (_, i) => `scope ${i}`)
    const answers = await Promise.all(names.map((scope) => a.call(b, methods.openScope, { scope })))
    assert.deepEqual(
      answers.map(({ name }) => name),
      names,
    )
    assert.equal(a.host.getConnections().length, 1)
    assert.equal(streamsOf(a).length, 1)
  })

  it('carries keys of the upper half of the ring, and names the caller', async () => {
    let seen
    const dispatch = async (_method, { key }, { from }) => {
      seen = { key, from }
      return {}
    }
    const [a, b] = [await endpoint(), await endpoint({ dispatch })]
    await a.call(b, methods.findOwner, { key: 2n ** 64n - 5n })
    assert.deepEqual(seen, { key: 2n ** 64n - 5n, from: a.contact.id })
  })

  it('moves large frames both ways at once through a swarm key', async () => {
    const swarmKey = generateSwarmKey()
    const dispatch = async (_method, { rows }) => ({ rows, answered: 1 })
    const [a, b] = [await endpoint({ dispatch, swarmKey }), await endpoint({ dispatch, swarmKey })]
    const vector = randomBytes(3_000_000)
    const calls = [a, b, a, b].map((from) => from.call(from === a ? b : a, methods.fetch, { rows: [{ vector }] }))
    for (const { rows } of await Promise.all(calls)) assert.ok(vector.equals(rows[0].vector))
    assert.equal(a.server.heldBytes + b.server.heldBytes, 0)
  })

  it('refuses a request or an answer that no frame can hold', async () => {
    const rows = [{ vector: new Uint8Array(MAX_FRAME_BYTES) }]
    const [a, b] = [await endpoint(), await endpoint({ dispatch: async () => ({ rows }) })]
    await assert.rejects(a.call(b, methods.put, { rows }), InvalidInputError)
    await assert.rejects(a.call(b, methods.fetch, {}), /answer to fetch has \d+ bytes.*ask for less/)
  })

  it('passes errors by code, and keeps what a bug says for the log', async () => {
    const logged = []
    const dispatch = (method) => {
      throw method === methods.search ? new MovedError('not\u001b[2J here') : new TypeError('/secret/path')
    }
    const log = { ...silentLogger, error: (fields) => logged.push(fields) }
    const [a, b] = [await endpoint(), await endpoint({ dispatch, log })]
    await assert.rejects(a.call(b, methods.search, {}), new MovedError('not\\u001b[2J here'))
    const error = await a.call(b, methods.count, {}).catch((failure) => failure)
    assert.equal(error.code, 'ERR_INTERNAL')
    assert.doesNotMatch(error.message, /secret/)
    assert.match(logged[0].error, /secret/)
  })

  it("aborts the handler's signal when the caller cancels, times out or goes away", async () => {
    const signals = []
    const b = await endpoint({ dispatch: (_method, _request, { signal }) => signals.push(signal) && never() })
    const a = await endpoint()
    const controller = new AbortController()
    const cancelled = a.call(b, methods.count, {}, { signal: controller.signal })
    await until(() => signals.length === 1)
    controller.abort(new Error('enough'))
    await assert.rejects(cancelled, /enough/)
    await assert.rejects(a.call(b, methods.count, {}, { timeoutMs: 20 }), TimeoutError)
    const abandoned = assert.rejects(a.call(b, methods.count, {}), ClosedError)
    await until(() => signals.length === 3 && signals[0].aborted && signals[1].aborted)
    assert.equal(signals[2].aborted, false)
    await a.close()
    await abandoned
    await until(() => signals[2].aborted)
  })

  it('fails as unreachable when the peer dies, and reaches it again on a new port', async () => {
    const privateKey = await generateKeyPair('Ed25519')
    let started = false
    const dispatch = () => {
      started = true
      return never()
    }
    const [a, b] = [await endpoint(), await endpoint({ privateKey, dispatch })]
    const pending = assert.rejects(a.call(b, methods.count, {}), UnreachableError)
    await until(() => started)
    await b.close()
    await pending
    await assert.rejects(a.call(b, methods.count, {}), { code: 'ERR_UNREACHABLE', message: /refused/ })
    const reborn = await endpoint({ privateKey, dispatch: echo })
    assert.equal((await a.call(reborn, methods.openScope, { scope: 's' })).name, 's')
  })

  it('times out on a frozen peer, and leaves its dead connection once it has moved', async () => {
    const privateKey = await generateKeyPair('Ed25519')
    const [a, b] = [await endpoint(), await endpoint({ privateKey, dispatch: echo })]
    const proxy = await proxyTo(b.contact)
    await a.call(proxy, methods.openScope, {})
    proxy.freeze()
    await assert.rejects(a.call(proxy, methods.openScope, {}, { timeoutMs: 50 }), TimeoutError)
    await assert.rejects((await endpoint()).call(proxy, methods.openScope, {}, { timeoutMs: 50 }), TimeoutError)
    const moved = await endpoint({ privateKey, dispatch: async () => ({ name: 'moved' }) })
    assert.equal((await a.call(moved, methods.openScope, {})).name, 'moved')
  })

  it('calls back over an inbound connection, whatever the addresses say', async () => {
    const [a, b] = [await endpoint({ dispatch: echo }), await endpoint({ dispatch: echo })]
    await a.call(b, methods.openScope, {})
    assert.equal((await b.call({ id: a.contact.id, addresses: [] }, methods.openScope, { scope: 's' })).name, 's')
    assert.equal(b.host.getConnections().length, 1)
  })

  it('takes no other peer for the one that it called', async () => {
    const [a, b, c] = [await endpoint(), await endpoint({ dispatch: echo }), await endpoint()]
    for (let i = 0; i < 3; i++)
      await assert.rejects(a.call({ ...b.contact, id: c.contact.id }, methods.openScope, {}), /the peer there is/)
    assert.equal(a.host.getConnections().length, 1)
    await assert.rejects(a.call({ ...b.contact, id: 'nobody' }, methods.openScope, {}), UnreachableError)
    await assert.rejects(a.call(c, methods.openScope, {}), /does not run Semord/)
  })

  it('holds a fast sender back, and lets quick calls pass meanwhile', async () => {
    const { promise: gate, resolve: open } = Promise.withResolvers()
    let running = 0
    const dispatch = async (method) => {
      if (method !== methods.put) return {}
      running++
      return gate.then(() => ({}))
    }
    const [a, b] = [await endpoint(), await endpoint({ dispatch })]
    const rows = [{ vector: new Uint8Array(2 ** 20) }]
    const puts = Array.from({ length: 24 }, () => a.call(b, methods.put, { rows }))
    await until(() => running === 16)
    for (let i = 0; i < 50; i++) await a.call(b, methods.search, {})
    assert.equal(running, 16)
    assert.ok(a.counters.bytesSent < 18 * 2 ** 20, `sent ${a.counters.bytesSent}`)
    open()
    await Promise.all(puts)
    assert.equal(running, 24)
  })

  it('closes idle streams, and opens new ones when needed', async () => {
    const [a, b] = [await endpoint({ idleMs: 10 }), await endpoint({ dispatch: echo })]
    await a.call(b, methods.openScope, {})
    await until(() => streamsOf(a).length + streamsOf(b).length === 0)
    assert.equal((await a.call(b, methods.openScope, { scope: 's' })).name, 's')
  })
})
