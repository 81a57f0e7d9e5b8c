// What can be done to a simulated swarm. Each is written into the history; those that last return what ends them.
import { SemordError } from '../../src/core/errors.ts'
import type { Cancel } from '../../src/core/ports.ts'
import type { FaultLog } from './fault-log.ts'
import type { Fault, History } from './history.ts'
import type { SimPeer } from './sim-peer.ts'
import type { SimSwarm } from './swarm.ts'

const DAY_MS = 86_400_000
/** A peer that has been off for longer does not believe its wall clock about it. */
const BELIEVED_DAYS = 7

export class Harms {
  /** Calls of the operator that are under way. */
  readonly errands = new Set<Promise<unknown>>()
  /** The time that has passed while every peer was off. It costs no virtual time, and shows on the wall clocks. */
  private offMs = 0
  private readonly skewMs: number

  constructor(
    private readonly swarm: SimSwarm,
    private readonly log: FaultLog,
    private readonly history: History,
  ) {
    this.skewMs = history.skewMs
  }

  anySkew(): number {
    return this.offMs + Math.round((this.swarm.random() - 0.5) * this.skewMs)
  }

  crash(victims: SimPeer[]): Cancel {
    const { swarm } = this
    const [dark, newAddress] = [swarm.random() < 0.5, swarm.random() < 0.5]
    for (const victim of victims) swarm.crash(victim, { dark })
    const restart = (): void => {
      for (const victim of victims) if (!victim.running && !victim.gone) victim.start({ newAddress })
    }
    const detail = `${dark ? 'dark' : 'refusing'}${newAddress ? ', new address' : ''}`
    return this.log.begin('crash', victims, restart, detail)
  }

  /** A peer that has not finished stopping by the time of its restart is killed. */
  stop(victims: SimPeer[]): Cancel {
    const { swarm } = this
    const processes = victims.map(({ endpoint }) => endpoint.process)
    for (const [i, victim] of victims.entries())
      victim.stop().catch((error: unknown) => processes[i].alive && swarm.errors.push(error))
    const restart = (): void => {
      for (const [i, victim] of victims.entries()) if (victim.endpoint.process === processes[i]) swarm.restart(victim)
    }
    return this.log.begin('stop', victims, restart)
  }

  freeze(victim: SimPeer): Cancel {
    return this.log.begin('freeze', [victim], this.swarm.freeze(victim))
  }

  partition(side: SimPeer[], oneWay = false): Cancel {
    return this.log.begin('partition', side, this.swarm.partition(side, { oneWay }), oneWay ? 'cannot send' : '')
  }

  loseMessages(share: number): Cancel {
    const { network } = this.swarm
    network.loss = share
    const mend = (): void => {
      network.loss = 0
    }
    return this.log.begin('loss', [], mend, `${Math.round(100 * share)}%`)
  }

  fillDisk(victim: SimPeer): Cancel {
    victim.disk.full = true
    return this.log.begin('full-disk', [victim], () => {
      victim.disk.full = false
      if (victim.running || victim.gone || this.log.isUnder(['crash', 'stop'], victim)) return
      // One that could not start on a full disk has been down since.
      const full = this.log.ofRound.findLast(({ kind, peers }) => kind === 'full-disk' && peers.includes(victim.id))
      Object.assign(this.log.note('crash', [victim], 'did not start'), { start: full?.start, end: this.swarm.now })
      victim.start()
    })
  }

  /** Bits flip anywhere. Few of those would hit a payload and leave it valid JSON, so some are aimed there. */
  rot(victim: SimPeer, bits: number, shareOfPayloads: number): void {
    victim.disk.rot(bits)
    victim.disk.rotAfter('"note":"', shareOfPayloads)
    this.log.note('rot', [victim], `${bits} bits, and ${100 * shareOfPayloads}% of the payloads`)
  }

  /** It returns with an empty folder, and the identity that it had. */
  wipe(victim: SimPeer): Cancel {
    this.swarm.wipe(victim)
    this.log.note('wipe', [victim])
    return this.crash([victim])
  }

  lose(victim: SimPeer, dark: boolean): void {
    this.swarm.lose(victim, { dark })
    this.log.note('lose', [victim])
  }

  join(options: Parameters<SimSwarm['add']>[0] = {}): SimPeer {
    const peer = this.swarm.add({ skewMs: this.anySkew(), ...options })
    this.log.note('join', [peer])
    return peer
  }

  leave(victim: SimPeer): Promise<boolean> {
    return this.errand(this.log.note('leave', [victim]), victim.database.leave())
  }

  forget(via: SimPeer, absent: SimPeer): Promise<boolean> {
    return this.errand(this.log.note('forget', [absent], `via ${via.id}`), via.database.forget(absent.id))
  }

  vacuum(via: SimPeer): Promise<boolean> {
    const away = this.swarm.members.filter((peer) => this.log.ofRound.some((fault) => isForgetting(fault, peer)))
    return this.errand(this.log.note('vacuum', away, `via ${via.id}`), via.database.vacuum())
  }

  stepClock(victim: SimPeer): void {
    victim.skewMs = this.anySkew()
    this.log.note('skew', [victim], `to ${victim.skewMs - this.offMs} ms`).end = this.swarm.now
  }

  /** Up to a year goes by, if every peer is off. */
  passTime(): void {
    if (this.swarm.members.some((peer) => peer.running)) return
    const days = Math.ceil(365 * this.swarm.random() ** 3)
    this.offMs += days * DAY_MS
    // Peers then go on from their own last times until all have met, so a side that starts later is behind.
    if (days >= BELIEVED_DAYS) this.history.skewMs = days * DAY_MS
    for (const peer of this.swarm.peers) peer.skewMs += days * DAY_MS
    this.log.note('skew', this.swarm.members, `${days} days pass`).end = this.swarm.now
  }

  /** Resolves to whether the call succeeded. */
  private errand(fault: Fault, call: Promise<unknown>): Promise<boolean> {
    const succeeded = (): boolean => {
      fault.end = this.swarm.now
      return true
    }
    const failed = (error: unknown): boolean => {
      if (error instanceof SemordError) fault.detail = `${fault.detail ?? ''} FAILED: ${error.message}`
      else this.swarm.errors.push(error)
      return false
    }
    const done = call.then(succeeded, failed).finally(() => this.errands.delete(done))
    this.errands.add(done)
    return done
  }
}

const isForgetting = ({ kind, peers }: Fault, { id }: SimPeer): boolean => kind === 'forget' && peers.includes(id)
