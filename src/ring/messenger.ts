import { Signal } from '../core/collections.ts'
import { ClosedError, StaleEpochError, TimeoutError, UnreachableError } from '../core/errors.ts'
import { type Method, methods } from '../core/methods.ts'
import type { Contact, Dispatch, Rpc } from '../core/rpc.ts'
import type { Env } from '../core/scheduler.ts'
import { isSilent, type RingPeer } from './arc.ts'

const MAX_REMEMBERED = 1024
const MAX_STRETCH = 6
/** In heartbeats. */
const MAX_DIAL_PAUSE = 4
/** Calls for which another peer can stand in, or whose failure is the news. Repeating any other only adds load. */
const IMPATIENT: ReadonlySet<unknown> = new Set([methods.heartbeat, methods.findOwner, methods.search])

export function isNetworkFailure(error: unknown): boolean {
  return error instanceof UnreachableError || error instanceof TimeoutError
}

/** Calls peers, this one included, and remembers which of them answer and how quickly. */
export class Messenger {
  /** A peer has failed to answer in time. */
  readonly doubted = new Signal<[Contact]>()
  /** A peer that is cut off has answered. */
  readonly answeredStale = new Signal()
  /** Run before a StaleEpochError reaches the caller, so that its next attempt knows what that peer knows. */
  learnFrom: (peer: Contact) => Promise<void> = async () => {}
  private readonly down = new Map<string, { peer: Contact; since: number }>()
  /** Dials are dear, so one that has failed is not repeated at once: for longer, the longer the peer has been gone. */
  private readonly unreachable = new Map<string, { addresses: string; until: number; error: UnreachableError }>()
  private usualMs = 0
  private readonly roundTripsMs = new Map<string, number>()

  constructor(
    private readonly env: Env,
    private readonly selfId: string,
    private readonly rpc: Rpc,
    private readonly dispatch: Dispatch,
  ) {}

  async call<Req, Res>(peer: Contact, method: Method<Req, Res>, request: Req, timeoutMs?: number): Promise<Res> {
    const { scheduler, timing } = this.env
    scheduler.throwIfStopped()
    if (peer.id === this.selfId) return this.dispatch(method, request, { from: peer.id })
    const began = scheduler.now()
    const failed = this.unreachable.get(peer.id)
    if (failed !== undefined && began < failed.until && failed.addresses === String(peer.addresses)) throw failed.error
    try {
      const limitMs = this.stretch(timeoutMs ?? (IMPATIENT.has(method) ? 1 : 3) * timing.callTimeoutMs)
      const response = await this.rpc.call(peer, method, request, { timeoutMs: limitMs })
      this.down.delete(peer.id)
      if ((response as { stale?: boolean }).stale === true) this.answeredStale.emit()
      if (!method.bulk && (timeoutMs === undefined || IMPATIENT.has(method)))
        this.timed(peer.id, scheduler.now() - began)
      return response
    } catch (thrown) {
      const stopping = thrown instanceof ClosedError && !scheduler.signal.aborted
      const error = stopping ? new UnreachableError(`peer ${peer.id} is stopping`) : thrown
      if (isNetworkFailure(error)) this.avoid(peer)
      else this.down.delete(peer.id)
      if (error instanceof UnreachableError) this.holdOff(peer, error)
      if (error instanceof StaleEpochError) await this.learnFrom(peer)
      throw error
    }
  }

  /**
   * Lengthens a wait when all calls are slow. The cause is then an overloaded machine or network, which timeouts and
   * the repairs that they set off would only load further.
   */
  stretch(waitMs: number): number {
    return waitMs * Math.min(Math.max(1, (8 * this.usualMs) / this.env.timing.callTimeoutMs), MAX_STRETCH)
  }

  /** Routes around the peer until it answers something. */
  avoid(peer: Contact): void {
    if (peer.id === this.selfId) return
    this.down.set(peer.id, { peer, since: this.down.get(peer.id)?.since ?? this.env.scheduler.now() })
    this.doubted.emit(peer)
  }

  /** A peer that calls can be called. */
  heardFrom(id: string): void {
    this.unreachable.delete(id)
  }

  isDown(peer: Contact): boolean {
    return this.down.has(peer.id)
  }

  /** Neither the ring nor this peer's own calls speak against it. */
  isUp(peer: RingPeer): boolean {
    return !isSilent(peer) && !this.isDown(peer)
  }

  /** The same peers, those that are thought to be up first. */
  upFirst<P extends Contact>(peers: P[]): P[] {
    return peers.toSorted((a, b) => Number(this.isDown(a)) - Number(this.isDown(b)))
  }

  /** The peers that are being avoided. Those that have had time to be evicted are forgotten. */
  downPeers(): Contact[] {
    const oldest = this.env.scheduler.now() - 2 * this.env.timing.graceMs
    for (const [id, { since }] of this.down) if (since < oldest) this.down.delete(id)
    for (const id of this.unreachable.keys()) if (!this.down.has(id)) this.unreachable.delete(id)
    return [...this.down.values()].map(({ peer }) => peer)
  }

  roundTripMs(id: string): number | undefined {
    return id === this.selfId ? 0 : this.roundTripsMs.get(id)
  }

  private holdOff({ id, addresses }: Contact, error: UnreachableError): void {
    const { scheduler, timing } = this.env
    const now = scheduler.now()
    const pauseMs = Math.min((now - (this.down.get(id)?.since ?? now)) / 4, MAX_DIAL_PAUSE * timing.heartbeatMs)
    this.unreachable.set(id, { addresses: String(addresses), until: now + pauseMs, error })
  }

  private timed(id: string, sampleMs: number): void {
    this.usualMs += (sampleMs - this.usualMs) / 16
    const smoothed = this.roundTripsMs.get(id)
    if (smoothed === undefined && this.roundTripsMs.size >= MAX_REMEMBERED) this.roundTripsMs.clear()
    this.roundTripsMs.set(id, smoothed === undefined ? sampleMs : 0.8 * smoothed + 0.2 * sampleMs)
  }
}
