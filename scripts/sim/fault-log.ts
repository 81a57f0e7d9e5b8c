import type { Cancel } from '../../src/core/ports.ts'
import type { Fault, History } from './history.ts'
import type { SimPeer } from './sim-peer.ts'
import type { SimSwarm } from './swarm.ts'

/** Writes faults into the history, and sees to it that each ends. */
export class FaultLog {
  private readonly menders = new Set<Cancel>()

  constructor(
    private readonly swarm: SimSwarm,
    private readonly history: History,
  ) {}

  /** Those since the swarm last settled. */
  get ofRound(): Fault[] {
    const settled = this.history.settledAt.at(-1) ?? -Infinity
    return this.history.faults.filter(({ end }) => end > settled)
  }

  /** A fault that lasts until the swarm has settled, unless its `end` is set before. */
  note(kind: Fault['kind'], peers: SimPeer[], detail?: string): Fault {
    const fault = { kind, peers: peers.map(({ id }) => id), start: this.swarm.now, end: Infinity, detail }
    this.history.faults.push(fault)
    return fault
  }

  /** A fault that can be undone. Returns what ends it, which may be called more than once. */
  begin(kind: Fault['kind'], peers: SimPeer[], undo: Cancel, detail?: string): Cancel {
    const fault = this.note(kind, peers, detail)
    const mend = (): void => {
      if (!this.menders.delete(mend)) return
      fault.end = this.swarm.now
      undo()
    }
    this.menders.add(mend)
    return mend
  }

  isUnder(kinds: Fault['kind'][], { id }: SimPeer): boolean {
    return this.history.faults.some(
      ({ kind, peers, end }) => end === Infinity && kinds.includes(kind) && peers.includes(id),
    )
  }

  /** Ends every fault that can be undone. */
  mend(): void {
    for (const mend of [...this.menders]) mend()
    this.swarm.heal()
  }

  /** The swarm has settled, which ends the other faults. */
  endRound(): void {
    for (const fault of this.ofRound) fault.end = Math.min(fault.end, this.swarm.now)
    this.history.settledAt.push(this.swarm.now)
  }
}
