import { SemordError } from '../../src/core/errors.ts'
import type { Cancel } from '../../src/core/ports.ts'
import { sampleOf } from '../../src/core/random.ts'
import type { Fault, History } from './history.ts'
import type { SimPeer } from './sim-peer.ts'
import type { SimSwarm } from './swarm.ts'

export const FAULTS = [
  'crash',
  'blackout',
  'stop',
  'freeze',
  'partition',
  'loss',
  'full-disk',
  'join',
  'leave',
  'skew',
  'lose',
] as const
export type FaultName = (typeof FAULTS)[number]

export const FEWEST_PEERS = 3
export const MOST_PEERS = 32
/** The share of faults that outlast the grace period. */
const LONG_SHARE = 0.2

/** Does harm to a simulated swarm at random, and writes down what it did. */
export class Nemesis {
  private readonly swarm: SimSwarm
  private readonly history: History
  private readonly menders = new Set<Cancel>()
  private readonly leaving = new Set<SimPeer>()
  /** Faults that are over only once the swarm has settled. */
  private lingering: Fault[] = []
  private lostOne = false

  constructor(swarm: SimSwarm, history: History) {
    this.swarm = swarm
    this.history = history
  }

  anySkew(): number {
    return Math.round((this.swarm.random() - 0.5) * this.history.skewMs)
  }

  strike(name: FaultName): void {
    const { swarm } = this
    const { random } = swarm
    const running = swarm.members.filter((peer) => peer.running && !peer.endpoint.process.frozen)
    const [victim] = sampleOf(running, 1, random)
    if (victim === undefined) return
    const spare = swarm.members.filter((peer) => peer.joined && !this.leaving.has(peer)).length > FEWEST_PEERS
    if (name === 'crash') this.crash(sampleOf(running, random() < 0.75 ? 1 : 2, random))
    else if (name === 'blackout') this.crash(running)
    else if (name === 'stop') this.stop(victim)
    else if (name === 'freeze') this.forAWhile('freeze', [victim], swarm.freeze(victim))
    else if (name === 'partition') this.partition()
    else if (name === 'loss') this.loss()
    else if (name === 'full-disk') this.fillDisk(victim)
    else if (name === 'join' && swarm.members.length < MOST_PEERS)
      this.linger('join', swarm.add({ skewMs: this.anySkew() }))
    else if (name === 'leave' && spare && victim.serving) this.leave(victim)
    else if (name === 'skew') this.stepClock(victim)
    else if (name === 'lose' && spare) this.lose(victim)
  }

  /** Ends every fault that can be undone. */
  mend(): void {
    for (const mend of [...this.menders]) mend()
    this.swarm.heal()
  }

  /** Lets the swarm settle, which ends the other faults. */
  async settle(limitMs: number): Promise<void> {
    const { swarm } = this
    await swarm.until(() => this.leaving.size === 0, 'a peer to leave')
    await swarm.settle(limitMs)
    for (const fault of this.lingering) fault.end = Math.min(fault.end, swarm.now)
    this.lingering = []
    this.lostOne = false
  }

  private crash(victims: SimPeer[]): void {
    const { swarm } = this
    const dark = swarm.random() < 0.5
    const newAddress = swarm.random() < 0.5
    for (const victim of victims) swarm.crash(victim, { dark })
    const restart = (): void => {
      for (const victim of victims) if (!victim.running && !victim.gone) victim.start({ newAddress })
    }
    this.forAWhile('crash', victims, restart, `${dark ? 'dark' : 'refusing'}${newAddress ? ', new address' : ''}`)
  }

  private stop(victim: SimPeer): void {
    const { process } = victim.endpoint
    victim.stop().catch((error: unknown) => process.alive && this.swarm.errors.push(error))
    const restart = (): void => {
      if (victim.endpoint.process === process) this.swarm.restart(victim)
    }
    this.forAWhile('crash', [victim], restart, 'clean stop')
  }

  private partition(): void {
    const { members, random } = this.swarm
    const side = sampleOf(members, 1 + Math.floor(random() * (members.length - 1)), random)
    const oneWay = random() < 0.3
    this.forAWhile('partition', side, this.swarm.partition(side, { oneWay }), oneWay ? 'cannot send' : '')
  }

  private loss(): void {
    const { network, random } = this.swarm
    network.loss = 0.01 + 0.14 * random()
    const mend = (): void => {
      network.loss = 0
    }
    this.forAWhile('loss', [], mend, `${Math.round(100 * network.loss)}%`)
  }

  private fillDisk(victim: SimPeer): void {
    victim.disk.full = true
    this.forAWhile('full-disk', [victim], () => {
      victim.disk.full = false
    })
  }

  private stepClock(victim: SimPeer): void {
    if (this.history.skewMs === 0) return
    victim.skewMs = this.anySkew()
    this.note('skew', [victim], `to ${victim.skewMs} ms`).end = this.swarm.now
  }

  private leave(victim: SimPeer): void {
    if (this.leaving.has(victim)) return
    this.leaving.add(victim)
    const fault = this.linger('leave', victim)
    const left = (): void => {
      fault.end = this.swarm.now
    }
    victim.database
      .leave()
      .then(left, (error: unknown) => error instanceof SemordError || this.swarm.errors.push(error))
      .finally(() => this.leaving.delete(victim))
  }

  /** One at most until the swarm has settled, so that it is a minority of every key's holders. */
  private lose(victim: SimPeer): void {
    if (this.lostOne || Math.min(...Object.values(this.history.replicas)) < 3) return
    this.lostOne = true
    this.swarm.lose(victim)
    this.linger('lose', victim)
  }

  private linger(kind: Fault['kind'], peer: SimPeer): Fault {
    const fault = this.note(kind, [peer])
    this.lingering.push(fault)
    return fault
  }

  private forAWhile(kind: Fault['kind'], peers: SimPeer[], undo: Cancel, detail?: string): void {
    const { swarm } = this
    const fault = this.note(kind, peers, detail)
    const shareOfGrace = swarm.random() < LONG_SHARE ? 1 + swarm.random() : 0.7 * swarm.random() ** 2
    const mend = (): void => {
      cancel()
      this.menders.delete(mend)
      fault.end = swarm.now
      undo()
      // One that could not start on a full disk has been down since.
      if (kind === 'full-disk' && !peers[0].running && !peers[0].gone && !this.isDown(peers[0])) {
        this.history.faults.push({ ...fault, kind: 'crash', detail: 'did not start' })
        peers[0].start()
      }
    }
    const cancel = swarm.scheduler.after(shareOfGrace * swarm.timing.graceMs, mend)
    this.menders.add(mend)
  }

  private isDown({ id }: SimPeer): boolean {
    return this.history.faults.some(
      ({ kind, peers, end }) => kind === 'crash' && end === Infinity && peers.includes(id),
    )
  }

  private note(kind: Fault['kind'], peers: SimPeer[], detail?: string): Fault {
    const fault = { kind, peers: peers.map(({ id }) => id), start: this.swarm.now, end: Infinity, detail }
    this.history.faults.push(fault)
    return fault
  }
}
