// What happens between two settled states, while clients work: a storm, or one of the histories that no storm reaches.
import { sampleOf } from '../../src/core/random.ts'
import { anyOf, below } from './draws.ts'
import type { FaultLog } from './fault-log.ts'
import type { Harms } from './harms.ts'
import type { Nemesis } from './nemesis.ts'
import type { Scenario } from './scenario.ts'
import type { SimPeer } from './sim-peer.ts'
import type { SimSwarm } from './swarm.ts'
import type { Workload } from './workload.ts'

export interface Cast {
  scenario: Scenario
  swarm: SimSwarm
  log: FaultLog
  harms: Harms
  nemesis: Nemesis
  workload: Workload
}

/** Each leaves its faults for the caller to mend. */
export const ROUNDS = { storm, absence, meeting } satisfies Record<string, (cast: Cast) => Promise<void>>
export type RoundName = keyof typeof ROUNDS

async function storm({ scenario, swarm, nemesis, workload }: Cast): Promise<void> {
  const { faults, opening, stormMs, meanGapMs } = scenario
  const end = swarm.now + stormMs
  await swarm.runFor(meanGapMs * swarm.random())
  let name = opening !== undefined && faults.includes(opening) ? opening : anyOf(faults, swarm.random)
  for (; swarm.now < end; name = anyOf(faults, swarm.random)) {
    // What has only just been acknowledged is the most likely not to be on a disk.
    if (name === 'blackout') await Promise.race([workload.writes.nextAcknowledgement(), swarm.runFor(meanGapMs)])
    if (faults.length > 0) nemesis.strike(name)
    await swarm.runFor(Math.min(end - swarm.now, 2 * meanGapMs * swarm.random()))
  }
}

/** Some peers stay away past the grace period. The rest may forget them and vacuum, and may then be off in their turn. */
async function absence(cast: Cast): Promise<void> {
  const { swarm, log, harms, workload } = cast
  const { members, random, timing } = swarm
  if (members.length < 2) return storm(cast)
  const away = sampleOf(members, 1 + below(members.length - 1, random), random)
  const staying = members.filter((peer) => !away.includes(peer))
  // `forget` would give up the records that only the absent peers have.
  const forgets = random() < 0.6 && away.length < Math.min(...Object.values(workload.history.replicas))
  // Forgotten peers that are a majority of some record's holders have no way to know that the rest go on.
  const isApart = forgets && away.length > 1
  if (isApart) log.note('apart', away)

  const how = anyOf(['crash', 'stop', 'partition', 'partition'] as const, random)
  const comeBack = harms[how](away)
  const whileAway = async (): Promise<void> => {
    await Promise.all([swarm.runFor(timing.graceMs * (1.3 + 0.5 * random())), isApart && writeThrough(away, cast)])
  }
  await whileAway()
  if (how !== 'partition' && random() < 0.25) {
    staying.push(harms.join({ contact: staying[0] }))
    await swarm.runFor(3 * timing.heartbeatMs)
  }
  if (forgets) {
    for (const peer of away) await harms.forget(staying[0], peer)
    if (random() < 0.7) await harms.vacuum(staying[0])
    await swarm.runFor(2 * timing.heartbeatMs)
  }
  if (random() < 0.3) {
    await switchOff(staying, cast)
    harms.passTime()
    comeBack()
    await whileAway()
  }
}

async function switchOff(peers: SimPeer[], { swarm, harms }: Cast): Promise<void> {
  harms[anyOf(['crash', 'stop'] as const, swarm.random)](peers)
  await swarm.until(() => peers.every((peer) => !peer.running), 'peers to stop')
}

/** A second swarm begins out of reach of the first, and gets a scope of the same name and settings. */
async function meeting(cast: Cast): Promise<void> {
  const { swarm, log, harms, nemesis, workload } = cast
  const { random, timing } = swarm
  const oldest = swarm.members[0]
  // The peer that was given no address has lost its folder, or else the first of the others is new.
  const isWiped = random() < 0.4 && nemesis.mayDestroy()
  const restart = isWiped ? harms.wipe(oldest) : undefined
  const first = isWiped ? Object.assign(oldest, { mustJoin: false }) : harms.join({ mustJoin: false })
  const others = random() < 0.5 ? [first] : [first, harms.join({ contact: first })]
  log.note('apart', others).isSecondSwarm = true
  harms.partition(others)
  restart?.()
  await swarm.until(() => others.every((peer) => peer.serving), 'the second swarm to begin')
  await workload.writes.create(first, workload.plans[0])
  await Promise.all([writeThrough(others, cast), swarm.runFor(timing.graceMs * 1.5 * random())])
}

/** Clients keep off peers that are apart, whose answers nothing could be asked of. What these take must still last. */
async function writeThrough(peers: SimPeer[], { swarm, workload }: Cast): Promise<void> {
  const [plan] = workload.plans
  for (const how of ['upsert', 'upsert', 'delete', 'upsert'] as const) {
    await swarm.runFor(swarm.timing.heartbeatMs * swarm.random())
    const via = anyOf(peers, swarm.random)
    if (via.serving) await workload.writes[how](via, plan, workload.someIds(plan))
  }
}
