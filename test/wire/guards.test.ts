import assert from 'node:assert/strict'
import { BusyError, ForbiddenError } from '../../src/core/errors.ts'
import { methods, ROLES } from '../../src/core/methods.ts'
import { Row, Rows } from '../../src/generated/messages.ts'
import { decodeBounded, MAX_ELEMENTS } from '../../src/wire/decode.ts'
import { encodeFrame } from '../../src/wire/frame-stream.ts'
import { Gate } from '../../src/wire/gate.ts'
import { closeAll, endpoint, rawStream, until } from './support.ts'

describe('what the wire refuses', () => {
  afterEach(closeAll)

  async function served(options = {}) {
    const calls = []
    const peer = await endpoint({ dispatch: async (method) => calls.push(method) && {}, ...options })
    return { ...peer, calls }
  }

  it('checks the role on every method, also on streams that are already open', async () => {
    let role
    const [a, b] = [await endpoint(), await served({ roleOf: () => role })]
    for (role of [...ROLES.toReversed(), undefined]) {
      const allowed = Object.values(methods).filter((method) => ROLES.indexOf(method.role) <= ROLES.indexOf(role))
      for (const method of Object.values(methods)) {
        if (allowed.includes(method)) await a.call(b, method, {})
        else await assert.rejects(a.call(b, method, {}), ForbiddenError)
      }
      assert.deepEqual(b.calls.splice(0), allowed)
    }
    await assert.rejects((await endpoint()).call(b, methods.status, {}), /is not on this peer's allow list/)
  })

  it("refuses a member's call from a client and from another swarm", async () => {
    const [client, stranger, b] = [await endpoint({ client: true }), await endpoint({ swarm: 'other' }), await served()]
    for (const method of Object.values(methods).filter(({ role }) => role === 'member')) {
      await assert.rejects(client.call(b, method, {}), { code: 'ERR_FORBIDDEN', message: /not for clients/ })
      await assert.rejects(stranger.call(b, method, {}), { code: 'ERR_FORBIDDEN', message: /another swarm/ })
    }
    assert.deepEqual(b.calls, [])
    await client.call(b, methods.upsert, {})
  })

  it('limits the rate of each caller by itself, and gives members ten times as much', () => {
    const gate = new Gate('test', () => 'member', 100)
    const admitted = (origin, now) => {
      for (let count = 0; ; count++) {
        try {
          gate.admit({ protocol: 'lookup', ...origin }, methods.query.number, now)
        } catch (error) {
          assert.ok(error instanceof BusyError)
          return count
        }
      }
    }
    assert.equal(admitted({ from: 'a' }, 0), 200)
    assert.equal(admitted({ from: 'b' }, 0), 200)
    assert.equal(admitted({ from: 'a' }, 500), 50)
    assert.ok(Math.abs(admitted({ from: 'c', swarm: 'test' }, 0) - 2000) <= 1)
  })

  it('answers too many calls with ERR_BUSY, and goes on serving others', async () => {
    const [a, other, b] = [await endpoint({ client: true }), await endpoint(), await served({ rateLimit: 1 })]
    const results = await Promise.allSettled(Array.from({ length: 500 }, () => a.call(b, methods.count, {})))
    const refused = results.filter(({ reason }) => reason instanceof BusyError).length
    assert.ok(refused > 400)
    assert.equal(b.calls.length, 500 - refused)
    await other.call(b, methods.count, {})
  })

  const streams = {
    'an oversized frame, from its length alone': [Uint8Array.of(0x80, 0x80, 0x80, 0x40), /limit is 8388608/],
    'an endless length': [new Uint8Array(64).fill(0xff), /does not hold frames|limit is/],
    'bytes that are no frame': [Uint8Array.of(3, 0xff, 0xff, 0xff), /malformed/],
    'a frame without an id': [encodeFrame({ method: 40 }), /no id/],
    'an unknown method': [encodeFrame({ id: 1, method: 99 }), /no method 99/],
    'a malformed body': [
      encodeFrame({ id: 1, method: 40, body: Uint8Array.of(10, 200) }),
      /count message is malformed/,
    ],
  }
  it('names what is wrong with a stream, and goes on serving', async () => {
    const [a, b] = [await endpoint(), await served()]
    for (const [what, [bytes, message]] of Object.entries(streams)) {
      const { stream, frames } = await rawStream(a, b.contact)
      stream.send(bytes)
      await until(() => frames.length > 0)
      assert.equal(frames[0].errorCode, 'ERR_INVALID_INPUT', what)
      assert.match(frames[0].errorMessage, message)
    }
    assert.deepEqual(b.calls, [])
    await a.call(b, methods.count, {})
  })

  it('answers a caller that has closed its half of the stream', async () => {
    const b = await endpoint({ dispatch: () => new Promise((resolve) => setTimeout(resolve, 20, { count: 7 })) })
    const { stream, frames } = await rawStream(await endpoint(), b.contact)
    stream.send(encodeFrame({ id: 5, method: methods.count.number }))
    await stream.close()
    await until(() => frames.length > 0)
    assert.deepEqual([frames[0].id, methods.count.response.decode(frames[0].body).count], [5, 7])
  })

  it('bounds the elements of a message, at any depth', () => {
    const emptyRows = (count) => Buffer.alloc(2 * count, Uint8Array.of(10, 0))
    assert.throws(() => decodeBounded(Rows, emptyRows(4_000_000), 'rows'), /more than 131072 elements/)
    const nested = Rows.encode({ rows: Array(10).fill({ stale: Array(30_000).fill(1n) }) })
    assert.throws(() => decodeBounded(Rows, nested, 'rows'), /more than 131072 elements/)
    const fullest = Rows.encode({ rows: Array(MAX_ELEMENTS).fill({ id: 'a' }) })
    assert.equal(decodeBounded(Rows, fullest, 'rows').rows.length, MAX_ELEMENTS)
    assert.equal(decodeBounded(Row, Row.encode({ vector: new Uint8Array(2 ** 20) }), 'row').vector.length, 2 ** 20)
  })

  it('makes large reads wait their turn, and fails none of them', async () => {
    let [running, most] = [0, 0]
    const dispatch = async () => {
      most = Math.max(most, ++running)
      await new Promise((resolve) => setTimeout(resolve, 5))
      running--
      return { items: [{ vector: new Uint8Array(100_000) }] }
    }
    const [a, b] = [await endpoint({ client: true }), await endpoint({ dispatch })]
    await Promise.all(Array.from({ length: 80 }, () => a.call(b, methods.scan, { limit: 1000 })))
    assert.ok(most > 1 && most <= 16, `${most} at once`)
    assert.equal(b.server.heldBytes, 0)
  })

  it('caps what it holds for a caller that reads no answers', async () => {
    let answered = 0
    const items = [{ vector: new Uint8Array(4_000_000) }]
    const dispatch = async (method) => (method === methods.scan && ++answered ? { items } : {})
    const [a, other, b] = [await endpoint(), await endpoint(), await endpoint({ dispatch })]
    const { stream } = await rawStream(a, b.contact, undefined, false)
    stream.pause()
    stream.send(Buffer.concat(Array.from({ length: 500 }, (_, i) => encodeFrame({ id: i + 1, method: 41 }))))
    await until(() => answered > 0)
    for (let i = 0; i < 20; i++) await other.call(b, methods.count, {})
    assert.ok(b.server.heldBytes <= 64 * 2 ** 20 && answered <= 16, `${b.server.heldBytes} bytes, ${answered} answers`)
    await a.close()
    await until(() => b.server.heldBytes === 0)
  })
})
