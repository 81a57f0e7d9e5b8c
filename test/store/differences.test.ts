import assert from 'node:assert/strict'
import { bareRow } from '../../src/core/rows.ts'
import { DiffRequest, DiffResponse, Table } from '../../src/generated/messages.ts'
import { answerDiff, differences } from '../../src/replication/differences.ts'
import { Rig, rowOf } from './rig.ts'

const SHELF = { table: Table.LOCATORS, replicas: 3, start: 0n, end: 0n }
const rows = (count, version, step = 1) =>
  Array.from({ length: count }, (_, i) => bareRow(rowOf(`r${i * step}`, version)))

async function rigWith(...batches) {
  const rig = new Rig()
  await rig.start()
  for (const batch of batches) await rig.run(rig.store.locators.merge(batch))
  return rig
}

/** The ids of which the source has a higher version, and how many rows it listed to show that. */
async function compare(mine, source, alter = (request) => request) {
  const { table } = mine.store.locators
  const ask = async (request) => {
    const sent = DiffRequest.decode(DiffRequest.encode(alter(request)))
    return DiffResponse.decode(DiffResponse.encode(answerDiff(source.store.locators.table, sent)))
  }
  const listed = []
  for await (const page of differences(table, SHELF, false, ask)) listed.push(...page.rows)
  const news = listed.filter(({ scope, id, time }) => time > (table.get(scope, id)?.time ?? 0n))
  return { news: news.map(({ id }) => id).sort(), listed: listed.length }
}

describe('finding where two shelves differ', () => {
  const [all, changed] = [rows(20_000, 1), rows(20, 2, 1050)]
  const idsOf = (some) => some.map(({ id }) => id).sort()
  let mine: Rig
  let source: Rig
  before(async () => {
    mine = await rigWith(all)
    source = await rigWith(all, changed)
  })

  it('lists a few rows for each difference', async () => {
    const { news, listed } = await compare(mine, source)
    assert.deepEqual(news, idsOf(changed))
    assert.ok(listed < 12 * changed.length, `${listed} rows`)
  })

  it('finds the same with a peer that knows only the top level', async () => {
    const { news } = await compare(mine, source, (request) => ({ ...request, maySplit: false }))
    assert.deepEqual(news, idsOf(changed))
  })

  it('lists each row once for a peer that has none, or few', async () => {
    for (const count of [0, 300]) {
      const { news, listed } = await compare(await rigWith(all.slice(0, count)), mine)
      assert.deepEqual(news, idsOf(all.slice(count)))
      assert.ok(listed <= all.length)
    }
  })

  it('follows writes that come after the first comparison', async () => {
    await compare(mine, source)
    const later = rows(5, 3, 7001)
    await source.run(source.store.locators.merge(later))
    await mine.run(mine.store.locators.merge(changed))
    assert.deepEqual((await compare(mine, source)).news, idsOf(later))
  })

  it('refuses buckets that make no sense', () => {
    const ask = (finer, buckets = new Uint8Array(128)) =>
      answerDiff(source.store.locators.table, { shelf: SHELF, buckets, firstBucket: 0, finer })
    assert.throws(() => ask({ bits: 30, parentBits: 8, parents: [0] }), /the bits of a bucket/)
    assert.throws(() => ask({ bits: 12, parentBits: 8, parents: [256] }), /a bucket/)
    assert.throws(() => ask({ bits: 12, parentBits: 8, parents: [] }), /the number of parents/)
    assert.throws(() => ask({ bits: 12, parentBits: 8, parents: [0] }, new Uint8Array(8)), /128 bytes/)
  })
})
