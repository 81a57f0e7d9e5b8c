import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { HybridClock } from '../../src/core/hybrid-clock.ts'

const HOUR_MS = 3_600_000
const YEAR_MS = 365 * 24 * HOUR_MS

const timeMsOf = (peer) => Number(peer.parts.time.clock.next() / 1000n)
const write = async (peer, by) => (await peer.database.scope('s')).upsert([{ id: 'a', vector: [1], payload: { by } }])

describe('a wild clock', () => {
  let swarm
  let log
  beforeEach(async () => {
    log = []
    swarm = await SimSwarm.of(3, { seed: 3, timing: { graceMs: 5000 }, log: (line) => log.push(line) })
    await swarm.peers[0].database.scope('s', { dimensions: 1 })
  })
  afterEach(() => swarm.close())

  const ways = {
    'jumps as the partition begins': (wild) => wild,
    'is wrong after a restart in the partition': async (wild) => {
      swarm.restart(wild)
      await swarm.until(() => wild.serving)
    },
    'comes with a peer that joins one side': async () => {
      const newcomer = swarm.add({ skewMs: YEAR_MS })
      swarm.network.cuts.clear()
      swarm.partition([swarm.peers[0], newcomer])
      await swarm.until(() => newcomer.serving)
    },
  }
  for (const [way, happen] of Object.entries(ways)) {
    it(`overrides no later write if it ${way}, and is named`, async () => {
      const [wild, sane] = swarm.peers
      swarm.partition([wild])
      wild.skewMs = YEAR_MS
      await happen(wild)
      await swarm.runFor(15_000)
      await write(wild, 'earlier')
      const named = new RegExp(`the clock of peer ${wild.id} is 365 days ahead of`)
      assert.match(String((await wild.database.status()).warnings), named)
      await swarm.runFor(40_000)
      await write(sane, 'later')
      swarm.heal()
      await swarm.settle()
      for (const peer of [wild, sane])
        assert.deepEqual((await (await peer.database.scope('s')).get(['a']))[0].payload, { by: 'later' })
      assert.match(String((await sane.database.status()).warnings), named)
      assert.ok(
        log.some((line) => line.includes(`${sane.id} warn`) && /365 days ahead/.test(line) && line.includes(wild.id)),
      )

      for (const peer of swarm.peers) peer.skewMs = 0
      assert.deepEqual((await sane.database.status()).warnings, [])
    })
  }

  it('is not what a swarm has that was off for a year', async () => {
    const before = timeMsOf(swarm.peers[0])
    for (const peer of swarm.peers) {
      swarm.crash(peer)
      peer.skewMs = YEAR_MS
    }
    swarm.heal()
    await swarm.settle()
    for (const peer of swarm.peers) assert.ok(timeMsOf(peer) > before + YEAR_MS)
    assert.deepEqual((await swarm.peers[0].database.status()).warnings, [])
  })

  it('is not what a peer has that was off for two days, and starts out of reach', async () => {
    const [away, other] = swarm.peers
    swarm.crash(away)
    swarm.partition([away])
    away.skewMs = 48 * HOUR_MS
    swarm.restart(away)
    await swarm.until(() => away.serving)
    assert.ok(Math.abs(timeMsOf(away) - timeMsOf(other) - 48 * HOUR_MS) < 1000)
  })
})

describe('the hybrid clock', () => {
  it('follows jumps of the wall clock by a day in all, and stays fit for ballots', () => {
    let wallMs = Date.UTC(2030, 0)
    const clock = new HybridClock({ wallMs: () => wallMs, elapsedMs: () => 0 })
    const start = clock.next()
    const hoursAfterJump = () => {
      wallMs += 10 * HOUR_MS
      return Math.round(Number(clock.next() - start) / 1000 / HOUR_MS)
    }
    assert.deepEqual(Array.from({ length: 4 }, hoursAfterJump), [10, 20, 20, 20])
    wallMs = Date.UTC(9999, 0)
    clock.catchUp(wallMs)
    assert.ok(clock.next() > 2n ** 51n && clock.next() < 2n ** 53n)
  })
})
