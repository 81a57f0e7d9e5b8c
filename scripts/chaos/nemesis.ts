// Kills, stops and freezes real peers, and writes down what it did.
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../src/core/errors.ts'
import type { Random } from '../../src/core/ports.ts'
import { sampleOf } from '../../src/core/random.ts'
import { anyOf, byWeight } from '../sim/draws.ts'
import { describeFault, type Fault, type History } from '../sim/history.ts'
import type { Child } from './child.ts'

const MEAN_GAP_MS = 5000
const LONGEST_SHORT_MS = 15_000
/** The share of faults that outlast the grace period. */
const LONG_SHARE = 0.06
/** There is one fault at a time for every this many peers. */
const PEERS_PER_FAULT = 5

type Kind = 'crash' | 'stop' | 'freeze'

export class Nemesis {
  constructor(
    private readonly children: Child[],
    private readonly history: History,
    private readonly random: Random,
    private readonly fail: (message: string) => void,
  ) {}

  awake(): Child[] {
    return this.children.filter((child) => child.link !== undefined && !child.frozen)
  }

  oneAddress(): string[] {
    return sampleOf(this.awake(), 1, this.random).flatMap((child) => child.link?.address ?? [])
  }

  /** Resolves once every fault has ended. */
  async storm(until: number, isCalledOff: () => boolean): Promise<void> {
    const { children, random } = this
    const underWay = new Set<Promise<void>>()
    for (; performance.now() < until && !isCalledOff(); await sleep(2 * MEAN_GAP_MS * random())) {
      if (underWay.size >= Math.ceil(children.length / PEERS_PER_FAULT)) continue
      const count = this.anyCount()
      if (count > 2) await Promise.all(underWay)
      const kind = count === children.length ? 'crash' : anyOf(['crash', 'crash', 'stop', 'freeze'] as const, random)
      const ms = Math.min(this.anyLength(count), Math.max(0, until - performance.now()))
      const fault: Promise<void> = this.strike(kind, sampleOf(this.awake(), count, random), ms)
        .catch((error: unknown) => this.fail(messageOf(error)))
        .finally(() => underWay.delete(fault))
      underWay.add(fault)
      if (count > 2) await fault
    }
    await Promise.all(underWay)
  }

  /** Mostly one peer; now and then two, a majority, which leaves the rest cut off, or all. */
  private anyCount(): number {
    const all = this.children.length
    const counts: Array<[number, number]> = [
      [80, 1],
      [10, 2],
      [5, (all >> 1) + 1],
      [5, all],
    ]
    return byWeight(counts, this.random)
  }

  /** Calls fail for as long as most of a record's holders are away, so only single peers stay away for long. */
  private anyLength(count: number): number {
    const { random, history } = this
    return count === 1 && random() < LONG_SHARE ? 1.25 * history.graceMs : LONGEST_SHORT_MS * random() ** 2
  }

  private async strike(kind: Kind, victims: Child[], ms: number): Promise<void> {
    const fault: Fault = { kind, peers: victims.map(({ id }) => id), start: performance.now(), end: Infinity }
    this.history.faults.push(fault)
    const harm = (victim: Child): unknown =>
      kind === 'freeze' ? victim.freeze(true) : kind === 'stop' ? victim.stop() : victim.kill()
    const mend = (victim: Child): unknown =>
      kind === 'freeze' ? victim.freeze(false) : victim.start(this.oneAddress())
    await Promise.all(victims.map(harm))
    await sleep(ms)
    // One first, so that after a blackout the rest have an address to go to.
    await mend(victims[0])
    await Promise.all(victims.slice(1).map(mend))
    fault.end = performance.now()
    console.log(describeFault({ ...fault, peers: victims.map((victim) => `peer-${this.children.indexOf(victim)}`) }))
  }
}
