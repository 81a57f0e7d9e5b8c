// A simulated swarm with a filled scope, for scenarios that need exact timing or many peers.
import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { assertHolds } from './contents.ts'
import { clusteredRecords } from './swarm.ts'

export const DIMENSIONS = 4

export async function filledSwarm(peers: number, count: number, { replicas = 3, ...options } = {}) {
  const swarm = new SimSwarm({ seed: 7, timing: { graceMs: 20_000 }, ...options })
  for (let i = 0; i < peers; i++) swarm.add()
  await swarm.settle()
  const records = clusteredRecords(count, DIMENSIONS)
  const scope = await swarm.peers[0].database.scope('s', { dimensions: DIMENSIONS, replicas, recordsPerPeer: 10 })
  await scope.upsert(records)
  await swarm.settle()
  return { swarm, scope, records, replicas }
}

export const statusOf = (swarm) => swarm.members.find((peer) => peer.serving).database.status()

/** The fourth promise: one ring, one epoch and all copies, and the same records through the first and last peer. */
export async function assertHealed(swarm, records, replicas = 3) {
  await swarm.settle()
  const running = swarm.members.filter((peer) => peer.running)
  const { copies, draining } = (await statusOf(swarm)).scopes.find(({ name }) => name === 's')
  assert.deepEqual(
    { copies, draining },
    { copies: records.length * Math.min(replicas, running.length), draining: false },
  )
  for (const peer of [running[0], running.at(-1)]) await assertHolds(peer.database, 's', records)
  assert.deepEqual(swarm.errors, [])
}

/** Calls back, once, just before a peer handles the first call that passes the test. */
export function onFirstCall(swarm, test, callback) {
  const seen = { happened: false }
  swarm.network.interceptor = (call, pass) => {
    if (!seen.happened && test(call)) {
      seen.happened = true
      if (callback(call) === 'drop') return new Promise(() => {})
    }
    return pass(call.request)
  }
  return seen
}

export const inRingOrder = async (swarm) =>
  (await statusOf(swarm)).peers.map(({ peerId }) => swarm.peers.find(({ id }) => id === peerId))
