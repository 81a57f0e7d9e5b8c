// Histories in which peers are away for longer than the grace period. Each resolves to a line for the report, or throws.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { TIMING_PRESETS } from '../../src/core/timing.ts'
import type { Database, NewRecord, Scope } from '../../src/index.ts'
import type { Child } from '../chaos/child.ts'

const PAST_GRACE_MS = TIMING_PRESETS.lan.graceMs + 10_000
const SETTLING_MS = 180_000

const recordsOf = (from: number, count: number): NewRecord[] =>
  Array.from({ length: count }, (_, i) => ({ id: `r${from + i}`, vector: [from + i, 1] }))

const databaseOf = ({ link }: Child): Database => link?.database as Database
const scopeOf = (peer: Child): Promise<Scope> => databaseOf(peer).scope('notes', { dimensions: 2 })
const settle = (peer: Child): Promise<unknown> =>
  databaseOf(peer).status({ wait: true, signal: AbortSignal.timeout(SETTLING_MS) })

async function start(some: Child[], all: Child[]): Promise<void> {
  for (const peer of some) await peer.start(all.flatMap(({ link }) => link?.address ?? []))
}

async function kill(some: Child[]): Promise<void> {
  await Promise.all(some.map((peer) => peer.kill()))
}

async function fill(peers: Child[], count: number): Promise<Scope> {
  await start(peers, peers)
  const scope = await scopeOf(peers[0])
  await scope.upsert(recordsOf(0, count))
  await settle(peers[0])
  return scope
}

async function assertAllHave(peers: Child[], count: number): Promise<void> {
  await settle(peers[0])
  for (const peer of peers) {
    const { hits, partial, stale } = await (await scopeOf(peer)).query([0, 0], { k: 1000 })
    assert.deepEqual({ hits: hits.length, partial, stale }, { hits: count, partial: false, stale: false })
  }
}

export async function writtenAlone(peers: Child[]): Promise<string> {
  const [a, b, c, d] = peers
  const scope = await fill([a, b, c], 20)
  await kill([b, c])
  await sleep(PAST_GRACE_MS)
  await scope.upsert(recordsOf(20, 50))
  await start([d], peers)
  await kill([a, d])
  await start([b, c], peers)
  await sleep(PAST_GRACE_MS)
  await start([a, d], peers)
  await assertAllHave(peers, 70)
  return 'One peer of three took 50 records alone, and the others then ran without it: all 70 are there'
}

export async function behindAlone(peers: Child[]): Promise<string> {
  const [others, last] = [peers.slice(0, -1), peers[peers.length - 1]]
  const scope = await fill(peers, 50)
  await last.kill()
  if (peers.length === 2) await sleep(PAST_GRACE_MS)
  await scope.upsert(recordsOf(50, 50))
  await kill(others)
  await start([last], peers)
  await sleep(PAST_GRACE_MS)
  const { hits, stale } = await (await scopeOf(last)).query([0, 0], { k: 1000 })
  const { settled } = await databaseOf(last).status()
  assert.deepEqual({ hits: hits.length, stale, settled }, { hits: 50, stale: true, settled: false })
  await start(others, peers)
  await assertAllHave(peers, 100)
  return `One peer of ${peers.length} missed 50 of 100 writes and ran alone: stale and not settled, until the rest returned`
}

export async function stoppedCleanly(peers: Child[]): Promise<string> {
  const scope = (await fill(peers, 10)).watching(() => assert.fail('the answer is stale'))
  await peers[1].stop()
  const began = performance.now()
  await scope.upsert(recordsOf(10, 10))
  const tookMs = Math.round(performance.now() - began)
  assert.ok(tookMs < TIMING_PRESETS.lan.callTimeoutMs, `the write took ${tookMs} ms`)
  await start([peers[1]], peers)
  await assertAllHave(peers, 20)
  return `One peer of two stopped on SIGTERM: the next write took ${tookMs} ms`
}
