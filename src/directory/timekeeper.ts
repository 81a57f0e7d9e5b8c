// Looks after the hybrid clock. It passes the clock's bounds only to a time that the wall clocks of this peer and of
// all its neighbours have reached, so a jump on one side of a partition is held back by the other side's last word.
import type { HybridClock } from '../core/hybrid-clock.ts'
import type { Clock } from '../core/ports.ts'
import { StoredClock } from '../generated/messages.ts'
import type { Neighbour } from '../ring/neighbourhood.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { State } from '../store/state.ts'
import { differenceText, WILD_MS } from './wild-clocks.ts'

const CLOCK = 'peer/clock'
/** In heartbeats. */
const SAVE_PERIOD = 30

export class Timekeeper {
  /** Each neighbour's wall clock, less this peer's monotonic one. */
  private readonly walls = new WeakMap<Neighbour, number>()
  /** The peers whose clocks have been reported, and are still wrong. */
  private readonly wild = new Set<string>()
  private savedAt = 0n

  constructor(
    private readonly net: Overlay,
    private readonly state: State,
    private readonly clock: HybridClock,
    private readonly machine: Clock,
  ) {}

  /** In microseconds. */
  private get savePeriod(): bigint {
    return BigInt(Math.ceil(SAVE_PERIOD * this.net.env.timing.heartbeatMs * 1000))
  }

  /** To be called before the clock observes anything. */
  load(): void {
    const bytes = this.state.read(CLOCK)
    if (bytes === undefined) return
    const { time, lead } = StoredClock.decode(bytes)
    this.clock.resume({ time, lead: BigInt.asIntN(64, lead) }, this.savePeriod)
  }

  start(): void {
    const { scheduler, timing } = this.net.env
    scheduler.loop('clock', timing.heartbeatMs, async () => {
      if (this.clock.isProvisional) return
      const agreedMs = this.agreedWallMs()
      if (agreedMs !== undefined) this.clock.catchUp(agreedMs)
      // A clock that is behind is for the neighbours to report, as the swarm's time may have run ahead.
      this.judge(this.net.ring.self.id, Math.max(0, this.clock.wallOffsetMs()), "the swarm's time")
      if (this.clock.next() - this.savedAt >= this.savePeriod) await this.save()
    })
  }

  /** For heartbeats. */
  wallMs(): number {
    return this.machine.wallMs()
  }

  /** Takes note of a wall clock in a heartbeat. A peer of format 1 sends none. */
  heard(peerId: string, wallMs: number | undefined): void {
    const neighbour = this.net.ring.get(peerId)
    if (neighbour === undefined || wallMs === undefined || !Number.isFinite(wallMs)) return
    this.walls.set(neighbour, wallMs - this.net.env.scheduler.now())
    this.judge(peerId, wallMs - this.wallMs(), "this peer's")
  }

  /** The earliest of the wall clocks, unless one of them is unknown. */
  private agreedWallMs(): number | undefined {
    const { ring, env } = this.net
    const walls = ring.neighbours.flatMap((neighbour) => this.walls.get(neighbour) ?? [])
    const hearsAll = ring.neighbours.every((neighbour) => this.net.messenger.isUp(neighbour))
    if (!hearsAll || walls.length < ring.neighbours.length || ring.lostPeers('awaited', 'evicted').length > 0)
      return undefined
    return Math.min(this.wallMs(), ...walls.map((wall) => wall + env.scheduler.now()))
  }

  private judge(peer: string, offsetMs: number, reference: string): void {
    if (Math.abs(offsetMs) <= WILD_MS / 2) this.wild.delete(peer)
    if (Math.abs(offsetMs) <= WILD_MS || this.wild.has(peer)) return
    this.wild.add(peer)
    this.net.env.log.warn({ peer }, `the clock of a peer is ${differenceText(offsetMs)} ${reference}`)
  }

  private async save(): Promise<void> {
    const { time, lead } = this.clock.state()
    this.savedAt = time
    await this.state.write(CLOCK, StoredClock.encode({ time, lead: BigInt.asUintN(64, lead) }))
  }
}
