// Strikes at random, but only as far as the promises reach: it never destroys a majority of a record's copies.
import type { Cancel } from '../../src/core/ports.ts'
import { sampleOf } from '../../src/core/random.ts'
import { anyOf, below } from './draws.ts'
import type { FaultLog } from './fault-log.ts'
import type { Harms } from './harms.ts'
import type { History } from './history.ts'
import type { SimPeer } from './sim-peer.ts'
import { splitsOf } from './splits.ts'
import type { SimSwarm } from './swarm.ts'

export const PASSING_FAULTS = ['crash', 'stop', 'freeze', 'partition', 'loss', 'full-disk', 'skew'] as const
export const FAULTS = [...PASSING_FAULTS, 'blackout', 'join', 'leave', 'vacuum', 'lose', 'wipe', 'rot'] as const
export type FaultName = (typeof FAULTS)[number]

export const MOST_PEERS = 32
/** With fewer copies, one is no minority. */
const SAFE_COPIES = 3
/** The share of faults that outlast the grace period. */
const LONG_SHARE = 0.2

export class Nemesis {
  constructor(
    private readonly swarm: SimSwarm,
    private readonly history: History,
    private readonly log: FaultLog,
    private readonly harms: Harms,
  ) {}

  strike(name: FaultName): void {
    const { swarm, harms } = this
    const { random, members } = swarm
    const running = members.filter((peer) => peer.running && !peer.endpoint.process.frozen)
    if (running.length === 0) return
    const victim = anyOf(running, random)
    const strikes: Record<FaultName, () => unknown> = {
      crash: () => this.forAWhile(harms.crash(sampleOf(running, random() < 0.75 ? 1 : 2, random))),
      blackout: () => this.blackout(running),
      stop: () => this.log.isUnder(['stop'], victim) || this.forAWhile(harms.stop([victim])),
      freeze: () => this.forAWhile(harms.freeze(victim)),
      partition: () => members.length > 1 && this.partition(),
      loss: () => this.forAWhile(harms.loseMessages(0.01 + 0.14 * random())),
      'full-disk': () => this.forAWhile(harms.fillDisk(victim)),
      skew: () => this.history.skewMs > 0 && harms.stepClock(victim),
      join: () => members.length < MOST_PEERS && harms.join(),
      leave: () => this.mayLeave(victim) && harms.leave(victim),
      vacuum: () => victim.serving && harms.vacuum(victim),
      lose: () => this.mayDestroy() && this.lose(victim),
      wipe: () => this.mayDestroy() && this.forAWhile(harms.wipe(victim)),
      rot: () => this.mayDestroy() && this.rot(victim),
    }
    strikes[name]()
  }

  /** Whether one folder is a minority of every record's copies. */
  mayDestroy(): boolean {
    const { history, swarm } = this
    const { ofRound } = this.log
    const settled = swarm.members.filter(
      ({ id }) => !ofRound.some(({ kind, peers }) => kind === 'join' && peers[0] === id),
    )
    if (Math.min(settled.length, ...Object.values(history.replicas)) < SAFE_COPIES || this.hasRot) return false
    if (ofRound.some(({ kind }) => kind === 'lose' || kind === 'wipe' || kind === 'leave')) return false
    // In a split, a write may have been taken by a single peer.
    return !splitsOf({ ...history, faults: ofRound }, SAFE_COPIES).some(({ start }) => start <= swarm.now)
  }

  /** Rot may lie unnoticed for any time. */
  private get hasRot(): boolean {
    return this.swarm.members.some(({ disk }) => disk.hasRotted)
  }

  private mayLeave(victim: SimPeer): boolean {
    const staying = this.swarm.members.filter((peer) => peer.joined && !this.log.isUnder(['leave'], peer))
    const isHurt = this.hasRot || this.log.ofRound.some(({ kind }) => kind === 'lose' || kind === 'wipe')
    return victim.serving && staying.includes(victim) && staying.length > (isHurt ? SAFE_COPIES : 1)
  }

  private blackout(running: SimPeer[]): void {
    this.forAWhile(this.harms.crash(running))
    if (this.swarm.random() < 0.2) this.harms.passTime()
  }

  private partition(): void {
    const { members, random } = this.swarm
    const side = sampleOf(members, 1 + below(members.length - 1, random), random)
    this.forAWhile(this.harms.partition(side, random() < 0.3))
  }

  /** As often as not its folder is wiped, and it starts again as a new peer. */
  private lose(victim: SimPeer): void {
    const isReplaced = this.swarm.random() < 0.5
    this.harms.lose(victim, !isReplaced)
    if (isReplaced) this.harms.join()
    this.swarm.scheduler.after(this.swarm.random() * this.swarm.timing.graceMs, () => this.forgetIfCalm(victim))
  }

  /** `forget` also gives up what no peer in reach has, so an operator runs it only while the rest are well. */
  private forgetIfCalm(lost: SimPeer): void {
    const { members, random } = this.swarm
    const kinds = this.log.ofRound.map(({ kind }) => kind)
    const isCalm = kinds.includes('lose') && kinds.every((kind) => ['lose', 'join', 'skew', 'vacuum'].includes(kind))
    if (isCalm && members.every((peer) => peer.serving)) this.harms.forget(anyOf(members, random), lost)
  }

  /** Under a running peer, or one that is about to read its folder. */
  private rot(victim: SimPeer): void {
    const { random } = this.swarm
    if (random() < 0.4) this.forAWhile(this.harms.crash([victim]))
    this.harms.rot(victim, anyOf([1, 10, 100], random), anyOf([0.2, 0.5, 1], random))
  }

  private forAWhile(mend: Cancel): void {
    const { random, scheduler, timing } = this.swarm
    const shareOfGrace = random() < LONG_SHARE ? 1 + random() : 0.7 * random() ** 2
    scheduler.after(shareOfGrace * timing.graceMs, mend)
  }
}
