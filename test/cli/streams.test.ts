import assert from 'node:assert/strict'
import fc from 'fast-check'
import { float32Text } from '../../src/cli/format.ts'
import { Reservoir } from '../../src/cli/import/reservoir.ts'
import { tenantPart } from '../../src/cli/import/tenant-part.ts'
import { Writer } from '../../src/cli/import/writer.ts'
import { inOrder } from '../../src/cli/in-order.ts'

const record = (id, n) => ({ id: String(id), vector: new Float32Array([n]), payload: {} })

/** Stands in for a scope whose writes land in whatever order the scheduler likes. */
function disorderlyScope(scheduler, failingCall = -1) {
  const stored = new Map()
  let calls = 0
  const upsert = async (records) => {
    const fails = calls++ === failingCall
    await scheduler.schedule(Promise.resolve())
    if (fails) throw new Error('the write failed')
    const before = stored.size
    for (const { id, vector } of records) stored.set(id, vector[0])
    return { inserted: stored.size - before, replaced: 0 }
  }
  return { stored, upsert }
}

async function writeAll(writer, batches) {
  try {
    for (const batch of batches) await writer.write(batch)
  } finally {
    await writer.flush()
  }
}

describe("the command line's streams", () => {
  it('store the later of two rows with one id, in whatever order the writes land', async () => {
    const ids = fc.array(fc.array(fc.nat(12), { maxLength: 3 }), { maxLength: 12 })
    const property = fc.asyncProperty(fc.scheduler(), ids, async (scheduler, batchIds) => {
      let n = 0
      const batches = batchIds.map((batch) => batch.map((id) => record(id, n++)))
      const scope = disorderlyScope(scheduler)
      const writer = new Writer(scope)
      await scheduler.waitFor(writeAll(writer, batches))
      assert.deepEqual(scope.stored, new Map(batches.flat().map(({ id, vector }) => [id, vector[0]])))
      assert.deepEqual([writer.stored, writer.inserted], [n, scope.stored.size])
    })
    await fc.assert(property, { seed: 1 })
  })

  it('count only an unbroken run of first rows as stored when a write fails', async () => {
    const property = fc.asyncProperty(fc.scheduler(), fc.nat(2), async (scheduler, failingCall) => {
      const scope = disorderlyScope(scheduler, failingCall)
      const writer = new Writer(scope)
      const batches = Array.from({ length: 8 }, (_, n) => [record(n, n)])
      await assert.rejects(scheduler.waitFor(writeAll(writer, batches)), /the write failed/)
      assert.equal(writer.stored, failingCall)
    })
    await fc.assert(property, { seed: 1 })
  })

  it('print results in input order, with a bounded number under way', async () => {
    const values = Array.from({ length: 12 }, (_, n) => n)
    const property = fc.asyncProperty(fc.scheduler(), fc.integer({ min: 1, max: 5 }), async (scheduler, atOnce) => {
      const taken = []
      async function* source() {
        yield* values
        throw new Error('a bad row')
      }
      const work = (n) => {
        assert.ok(n - taken.length < atOnce)
        return scheduler.schedule(Promise.resolve(n))
      }
      await assert.rejects(scheduler.waitFor(inOrder(source(), atOnce, work, (n) => void taken.push(n))), /a bad row/)
      assert.deepEqual(taken, values)
    })
    await fc.assert(property, { seed: 1 })
  })

  it('sample every part of a file alike', () => {
    const reservoir = new Reservoir(1000)
    for (let n = 0; n < 20_000; n++) reservoir.offer(new Float32Array([n]))
    const quarters = [0, 0, 0, 0]
    for (const [n] of reservoir.vectors()) quarters[Math.floor(n / 5000)]++
    assert.equal(reservoir.vectors().length, 1000)
    for (const count of quarters) assert.ok(count > 200 && count < 300, String(quarters))
  })

  it('sample fewer rows, still from every part and each with its own payload, where payloads are large', () => {
    const reservoir = new Reservoir(1000, 40_000)
    const payloadOf = (n) => ({ user: String(n).padStart(89) })
    for (let n = 0; n < 20_000; n++) reservoir.offer(new Float32Array([n]), payloadOf(n))
    const quarters = [0, 0, 0, 0]
    for (const { vector, payload } of reservoir.records()) {
      assert.deepEqual(payload, payloadOf(vector[0]))
      quarters[Math.floor(vector[0] / 5000)]++
    }
    assert.equal(reservoir.records().length, 400)
    for (const count of quarters) assert.ok(count > 70 && count < 130, String(quarters))
  })

  it('keep of a sampled payload only what leads to the tenant', () => {
    const payload = { text: 'long', meta: { user: 'ada', more: 1 }, list: [{ user: 'bo' }] }
    const parts = ['meta.user', 'list[0].user', 'text.user', 'toString', null].map((key) => tenantPart(key)(payload))
    assert.deepEqual(parts, [{ meta: { user: 'ada' } }, { list: payload.list }, { text: {} }, {}, undefined])
  })

  it('write each float32 so that it reads back the same', () => {
    assert.equal(float32Text(Math.fround(0.1)), '0.1')
    const property = fc.property(fc.float({ noNaN: true, noDefaultInfinity: true }), (value) =>
      assert.equal(Math.fround(JSON.parse(float32Text(value))), value),
    )
    fc.assert(property, { seed: 1, numRuns: 2000 })
  })
})
