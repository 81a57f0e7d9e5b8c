import assert from 'node:assert/strict'
import { cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { vectorBytes } from '../../src/core/vectors.ts'
import { byId } from '../support/format-1.ts'
import { clusteredRecords, QUICK_TIMING, startSwarm, waitFor } from '../support/swarm.ts'

const RECORDS = clusteredRecords(300, 512)
/** Written after the last checkpoint of a peer that is killed. */
const LATE = RECORDS.slice(280)
const DELETED = RECORDS[1]
const LIVE = RECORDS.filter((record) => record !== DELETED)
const [OLD_ONE, LATE_ONE] = [RECORDS[50], LATE[5]]
const TIMING = { ...QUICK_TIMING, heartbeatMs: 20 }
const ENDS = ['a clean stop', 'kill -9']

const filesOf = (data, ending) =>
  readdirSync(join(data, 'log'))
    .filter((name) => name.endsWith(ending))
    .sort()
    .map((name) => join(data, 'log', name))

function flip(path, position = statSync(path).size >> 1) {
  const bytes = readFileSync(path)
  bytes[position] ^= 8
  writeFileSync(path, bytes)
}

/** Flips a bit at that distance from the start of a record's vector, which lies between its head and its payload. */
const flipNear = (record, offset) => (data) => {
  const find = (path) => readFileSync(path).lastIndexOf(vectorBytes(record.vector))
  const path = filesOf(data, '.log').findLast((segment) => find(segment) >= 0)
  flip(path, find(path) + offset)
}

function cutTail(data) {
  const path = filesOf(data, '.log').at(-1)
  truncateSync(path, statSync(path).size - 10_000)
}

const UNKNOWN = /a part of the log was damaged or missing/
const NAMED = /record "r\d+" of scope "s" was damaged/
const ONE = /^record "r50" of scope "s" was damaged$/

/** `says` is what the status must say after each of the two ends; `costs` bounds how many records are lost. */
const HARMS = {
  'a bit flipped in a vector': { harm: flipNear(OLD_ONE, 100), says: [ONE, ONE], costs: 1 },
  'a bit flipped in a payload': { harm: flipNear(OLD_ONE, 2048 + 5), says: [ONE, ONE], costs: 1 },
  "a bit flipped in an entry's head": { harm: flipNear(LATE_ONE, -40), says: [undefined, UNKNOWN], costs: 0 },
  'a bit flipped in each of checkpoint, bounds, index, manifest and key': {
    harm(data) {
      for (const path of [...filesOf(data, 'checkpoint'), join(data, 'semord.json'), join(data, 'identity.key')])
        flip(path)
      flip(filesOf(data, '.index')[0])
      flip(filesOf(data, 'bounds')[0], 12)
    },
    says: [],
    costs: 0,
  },
  'a truncated log': { harm: cutTail, says: [NAMED, UNKNOWN], costs: LATE.length },
  'a missing segment': { harm: (data) => rmSync(filesOf(data, '.log')[0]), says: [NAMED, NAMED], costs: 200 },
}

/** A swarm whose last peer is stopped, and two images of its folder. */
async function prepare(size) {
  const swarm = await startSwarm(size, { timing: TIMING })
  const last = size - 1
  const data = swarm.dataOf(last)
  const scope = () => swarm.nodes[last].scope('s', { dimensions: 512 })
  for (let from = 0; from < 280; from += 40) await (await scope()).upsert(RECORDS.slice(from, from + 40))
  await swarm.settled()
  await swarm.stop(last)
  await swarm.start(last)
  await (await scope()).delete([DELETED.id])
  await (await scope()).upsert(LATE)
  await swarm.settled()
  // A peer writes from this thread alone, so a copy made in one turn is just what a kill would leave.
  cpSync(data, join(swarm.folder, ENDS[1]), { recursive: true })
  await swarm.stop(last)
  cpSync(data, join(swarm.folder, ENDS[0]), { recursive: true })
  return swarm
}

/** Returns the hits, each of which is a live record as it was written. */
async function searchAll(node) {
  const scope = await node.scope('s')
  const { hits, partial } = await scope.query(OLD_ONE.vector, { k: 1000, exact: true, withVectors: true })
  const ids = new Set(hits.map(({ id }) => id))
  assert.deepEqual(byId(hits), byId(LIVE.filter(({ id }) => ids.has(id))))
  assert.ok(partial || hits.length === LIVE.length, 'records are missing from an answer that is not partial')
  return { hits, partial }
}

for (const size of [1, 3])
  describe(size === 1 ? 'a damaged peer on its own' : 'a damaged peer of three', () => {
    const last = size - 1
    let swarm
    let errors
    before(async () => {
      swarm = await prepare(size)
    })
    afterEach(() => swarm.stop(last))
    after(() => swarm?.close())

    async function startAfter(end, harm) {
      const { peerId } = swarm.nodes[last]
      const data = swarm.dataOf(last)
      rmSync(data, { recursive: true })
      cpSync(join(swarm.folder, end), data, { recursive: true })
      harm(data)
      errors = []
      const logger = { debug() {}, info() {}, warn() {}, error: (_, message) => errors.push(message) }
      // A record that has been refilled is confirmed after this long.
      const timing = { ...TIMING, callTimeoutMs: size === 1 ? 5000 : 400 }
      const node = await swarm.start(last, { logger, timing })
      assert.equal(node.peerId, peerId)
      return node
    }

    const ownOf = ({ peers }, node) => peers.find(({ peerId }) => peerId === node.peerId)

    async function assertRefills(node, says) {
      await searchAll(node)
      if (says !== undefined) await waitFor(() => errors.some((message) => /damaged/.test(message)))
      await waitFor(async () => {
        const { damage, records } = ownOf(await swarm.settled(), node)
        assert.deepEqual({ damage, records }, { damage: [], records: LIVE.length })
        return !(await searchAll(node)).partial
      })
    }

    async function assertKeepsTheRest(node, says, costs) {
      const { hits, partial } = await searchAll(node)
      assert.ok(hits.length >= LIVE.length - costs, `only ${hits.length} records are left`)
      assert.equal(partial, says !== undefined)
      if (says !== undefined) {
        const status = await node.status()
        assert.match(ownOf(status, node).damage.join('\n'), says)
        assert.equal(status.settled, false)
        await node.forget()
      }
      assert.deepEqual(ownOf(await swarm.settled(), node).damage, [])
      const scope = await node.scope('s')
      const scanned = []
      for await (const record of scope.scan()) scanned.push(record)
      assert.deepEqual([byId(scanned), await scope.count()], [byId(hits), hits.length])
      const { id, vector } = hits.at(-1)
      const own = await scope.query(vector)
      assert.deepEqual([own.hits[0].id, own.partial], [id, false])
    }

    for (const [name, { harm, says, costs }] of Object.entries(HARMS))
      for (const [i, end] of ENDS.entries())
        it(`${size === 1 ? 'keeps what is sound' : 'is whole again'} after ${end} and ${name}`, async () => {
          const node = await startAfter(end, harm)
          await (size === 1 ? assertKeepsTheRest(node, says[i], costs) : assertRefills(node, says[i]))
        })

    if (size === 3)
      it('is whole again after its whole log has gone', async () => {
        const node = await startAfter(ENDS[0], (data) => rmSync(join(data, 'log'), { recursive: true }))
        await swarm.settled()
        await assertRefills(node, UNKNOWN)
      })
    else
      it('finds damage that nobody reads, and still says so after a restart', async () => {
        const node = await startAfter(ENDS[0], flipNear(OLD_ONE, 2048 + 5))
        await waitFor(async () => ownOf(await node.status(), node).records < LIVE.length)
        await swarm.stop(last)
        const again = await swarm.start(last)
        assert.match(ownOf(await again.status(), again).damage.join('\n'), ONE)
        assert.equal((await searchAll(again)).partial, true)
      })
  })
