import { required } from '../core/checks.ts'
import { SharedRuns, Signal } from '../core/collections.ts'
import { ForbiddenError, messageOf } from '../core/errors.ts'
import { methods } from '../core/methods.ts'
import { sampleOf } from '../core/random.ts'
import type { Contact, Rpc } from '../core/rpc.ts'
import type { Env, Loop } from '../core/scheduler.ts'
import { quote } from '../core/text.ts'
import { type Heartbeat, Liveness } from '../generated/messages.ts'
import { fromMember, isSilent, type RingPeer, toMember } from './arc.ts'
import { isNetworkFailure, type Messenger } from './messenger.ts'
import type { Neighbour, Neighbourhood } from './neighbourhood.ts'
import type { Router } from './router.ts'
import type { Standing } from './standing.ts'

/** What the layers above the ring put into heartbeats. */
export type Gossip = Pick<Heartbeat, 'clock' | 'wallMs' | 'catalogue' | 'forgiven' | 'origin' | 'vacuumed'>

const SILENT_PROBES = 3
const POLLS_PER_BEAT = 50
// In heartbeats.
const ROUND_ROBIN_PERIOD = 4
const FINGER_PERIOD = 10
const LOST_PERIOD = 3
const SEED_PERIOD = 30

/** Keeps the ring whole: heartbeats, joining, fingers, and merging with rings that were cut off. */
export class Stabiliser {
  /** A heartbeat, or the answer to one, has come in. */
  readonly received = new Signal<[RingPeer, Heartbeat]>()
  /** Writes may have gone past this peer. */
  readonly fellBehind = new Signal()
  private readonly exchanges = new SharedRuns<string, void>()
  /** Per neighbour: its view as last taken in, ours at that time, and ours as it last acknowledged it. */
  private readonly seen = new WeakMap<Neighbour, { theirs: bigint; oursThen: bigint; acknowledged: bigint }>()
  /** Per neighbour: when it was last sent a heartbeat or an answer, and with which view. */
  private readonly contact = new WeakMap<Neighbour, { at: number; toldView: bigint }>()
  private readonly disputed = new Set<string>()
  private beats?: Loop
  private lastTickAt: number
  private turn = 0

  constructor(
    private readonly env: Env,
    private readonly ring: Neighbourhood,
    private readonly standing: Standing,
    private readonly router: Router,
    private readonly messenger: Messenger,
    private readonly rpc: Rpc,
    private readonly gossip: () => Gossip,
  ) {
    this.lastTickAt = env.scheduler.now()
  }

  start(): void {
    const { scheduler, timing } = this.env
    this.lastTickAt = scheduler.now()
    this.beats = scheduler.loop('heartbeat', timing.heartbeatMs, () => this.beat())
    this.ring.viewChanged.on(() => this.beats?.wake())
    for (const signal of [this.standing.changed, this.standing.strangerCame]) signal.on(() => this.tellAll())
    this.messenger.doubted.on(({ id }) => {
      this.standing.noteFailure(id)
      this.dispute(this.ring.get(id))
    })

    let ticks = 0
    let fingersDue = true
    this.ring.membersChanged.on(() => {
      fingersDue = true
    })
    scheduler.loop('probe', timing.heartbeatMs, () => this.probe(ticks++))
    scheduler.loop('fingers', timing.heartbeatMs, async () => {
      if (fingersDue || ticks % FINGER_PERIOD === 0) fingersDue = !(await this.router.fixFinger()) && fingersDue
    })
    let nextSeeking = 0
    scheduler.loop('join', timing.heartbeatMs, async () => {
      const alone = !this.ring.neighbours.some(({ liveness }) => liveness === Liveness.ALIVE)
      const troubled = this.ring.neighbours.some(isSilent) && ticks % LOST_PERIOD === 0
      if (!alone && !troubled && ticks < nextSeeking) return
      nextSeeking = ticks + SEED_PERIOD
      await this.seek(alone)
    })
  }

  answer(request: Heartbeat, from: string): Heartbeat {
    const peer = this.take(request, from)
    return this.compose(peer.id)
  }

  /** Notices that this process has been frozen, before anything is served from what it knew then. */
  checkForPause(): void {
    const now = this.env.scheduler.now()
    if (now - this.lastTickAt < this.env.timing.heartbeatMs + this.env.timing.callTimeoutMs) return
    this.lastTickAt = now
    this.standing.doubtAll()
    this.tellAll()
    this.fellBehind.emit()
  }

  /** Exchanges heartbeats with all neighbours now, or with those that pass the test. */
  async greetAll(test: (peer: RingPeer) => boolean = () => true): Promise<void> {
    await Promise.allSettled(
      this.ring.neighbours.filter(test).map((peer) => this.exchanges.joinNext(peer.id, () => this.send(peer))),
    )
  }

  /** After a failed call: waits until a majority has been heard, or this peer has found that it is cut off. */
  settleDoubt(): Promise<void> {
    const { scheduler, timing } = this.env
    return this.exchanges.join('doubt', async () => {
      const deadline = scheduler.now() + this.messenger.stretch(timing.callTimeoutMs)
      for (let turn = 0; this.standing.isInDoubt && scheduler.now() < deadline; turn++) {
        if (turn % POLLS_PER_BEAT === 0)
          for (const peer of this.ring.neighbours) if (!isSilent(peer)) this.exchange(peer)
        await scheduler.sleep(timing.heartbeatMs / POLLS_PER_BEAT)
      }
    })
  }

  private tellAll(): void {
    for (const peer of this.ring.neighbours) this.dispute(peer)
  }

  private beat(): void {
    const { scheduler } = this.env
    this.checkForPause()
    this.lastTickAt = scheduler.now()
    this.ring.self.addresses = this.rpc.addresses()
    this.ring.expire((id) => this.standing.isCutOff && this.standing.isOnRoll(id))
    const answering = this.ring.neighbours.filter((peer) => !isSilent(peer))
    const unsure = answering.filter(({ id, liveness }) => liveness === Liveness.UNVERIFIED || this.disputed.has(id))
    this.disputed.clear()
    // The predecessor calls on its own, so it is given longer.
    const adjacent = [this.ifDue(answering[0], 0.5), this.ifDue(answering.at(-1), 2)]
    // One that is under way may say what is no longer so.
    for (const { id } of unsure) if (this.exchanges.has(id)) this.disputed.add(id)
    for (const peer of new Set([...adjacent, ...unsure])) this.exchange(peer)
  }

  private ifDue(peer: Neighbour | undefined, heartbeats: number): Neighbour | undefined {
    const { scheduler, timing } = this.env
    const last = peer && this.contact.get(peer)
    const recent = last?.toldView === this.ring.view && scheduler.now() - last.at < heartbeats * timing.heartbeatMs
    return recent ? undefined : peer
  }

  /** The slower checks: one other neighbour in turn, and everyone who has stopped answering. */
  private probe(tick: number): void {
    const { neighbours } = this.ring
    if (neighbours.length > 2 && tick % ROUND_ROBIN_PERIOD === 0) {
      this.exchange(neighbours[1 + (this.turn++ % (neighbours.length - 2))])
    }
    // A peer that restarts calls on its own, so there is no hurry with many that are silent.
    for (const peer of sampleOf(neighbours.filter(isSilent), SILENT_PROBES, this.env.random)) this.exchange(peer)
    const lost = this.ring.lostPeers()
    if (tick % LOST_PERIOD === 0) for (const peer of sampleOf(lost, 2, this.env.random)) this.rejoinThrough(peer)
    const strangers = this.messenger.downPeers().filter(({ id }) => this.ring.get(id) === undefined)
    for (const peer of sampleOf(strangers, 4, this.env.random)) {
      const ping = (): Promise<void> =>
        this.messenger.call(peer, methods.findOwner, { key: 0n, hintsFor: [] }).then(() => {})
      this.env.scheduler.spawn('probe', this.exchanges.join(`ping ${peer.id}`, ping))
    }
  }

  /** Looks for this peer's place through others. If their ring is not ours, that joins the two. */
  private async seek(alone: boolean): Promise<void> {
    const seeds = (await this.rpc.seeds()).filter(({ id }) => id !== this.ring.self.id)
    const chosen = sampleOf(seeds, alone ? 3 : 1, this.env.random)
    const entrances = [...chosen, ...sampleOf(this.router.contacts(), 1, this.env.random)]
    await Promise.all(entrances.map((peer) => this.rejoinThrough(peer)))
  }

  private rejoinThrough(entrance: Contact): Promise<void> {
    const rejoin = async (): Promise<void> => {
      const peer = fromMember(this.ring.swarm, entrance)
      // The first step is taken apart, so that an entrance that does not answer ends the attempt.
      const { closer, arcs } = await this.messenger.call(peer, methods.findOwner, {
        key: this.ring.self.token,
        hintsFor: [],
      })
      const further = closer.map((member) => fromMember(this.ring.swarm, member))
      const found = await this.router.lookUpThrough(this.ring.self.token, further).catch(() => [])
      const near = found.flatMap((arc) => arc.peers).map((other) => toMember(other))
      // Arcs do not say for how long a peer has been silent. Heartbeats will.
      const named = [...near, ...arcs.flatMap((arc) => arc.peers), ...closer]
      this.ring.hearsay(named.filter((member) => !isSilent(member)))
      await this.send(peer)
    }
    return this.env.scheduler.spawn('join', this.exchanges.join(`join ${entrance.id}`, rejoin))
  }

  private dispute(peer: Neighbour | undefined): void {
    if (peer === undefined || isSilent(peer)) return
    this.disputed.add(peer.id)
    this.beats?.wake()
  }

  private exchange(peer: RingPeer | undefined): void {
    if (peer === undefined) return
    this.env.scheduler.spawn(
      'heartbeat',
      this.exchanges.join(peer.id, () => this.send(peer)),
    )
  }

  private async send(peer: RingPeer): Promise<void> {
    const addresses = peer.addresses
    const request = this.compose(peer.id)
    try {
      this.take(await this.messenger.call(peer, methods.heartbeat, request), peer.id)
    } catch (error) {
      const known = this.ring.get(peer.id)
      if (known !== undefined) {
        known.missed ||= request.missedYou
        known.evicted ||= request.evictedYou
      }
      // It may have told us new addresses while the call to the old ones was failing.
      if (String(known?.addresses) === String(addresses)) this.ring.suspect(peer.id)
      if (!isNetworkFailure(error)) this.env.log.debug({ peer: peer.id }, `heartbeat refused: ${messageOf(error)}`)
    }
  }

  private compose(to: string): Heartbeat {
    const { ring } = this
    const known = ring.get(to)
    const seen = known && this.seen.get(known)
    // What it said may count for more now than it did then: as a replacement for a neighbour, or to vouch for one.
    const wanted = seen === undefined || seen.oursThen !== ring.view || ring.neighbours.some(isSilent)
    const { missed: missedYou = false, evicted: evictedYou = false } = known ?? {}
    if (known?.liveness === Liveness.ALIVE) known.missed = known.evicted = false
    if (known) this.contact.set(known, { at: this.env.scheduler.now(), toldView: ring.view })
    return {
      ...this.gossip(),
      swarm: ring.swarm,
      from: toMember({ ...ring.self, addresses: this.rpc.addresses() }),
      view: ring.view,
      seenView: wanted ? 0n : seen.theirs,
      neighbours: seen?.acknowledged === ring.view ? [] : ring.describe(),
      missedYou,
      evictedYou,
      standing: this.standing.said,
      leaving: ring.leaving,
    }
  }

  private take(beat: Heartbeat, from: string): RingPeer {
    const { ring } = this
    if (beat.swarm !== ring.swarm) {
      throw new ForbiddenError(`this peer is in swarm ${quote(ring.swarm)}, not ${quote(beat.swarm)}`)
    }
    const peer = fromMember(ring.swarm, { ...required(beat.from, 'sender'), id: from })
    // First, so that the clock has caught up before a change of the ring is stamped with it.
    this.received.emit(peer, beat)
    if (beat.missedYou) this.fellBehind.emit()
    const isRunning = this.standing.hear(from, beat.standing, beat.clock)
    if (beat.leaving) ring.dismiss(from)
    else if (isRunning) ring.heard(peer)
    else ring.suspect(from)
    this.standing.update()
    if (!isRunning) return peer
    if (beat.neighbours.length > 0) for (const other of ring.hearsay(beat.neighbours)) this.dispute(other)

    const known = ring.get(from)
    if (known === undefined) return peer
    const taken = beat.neighbours.length > 0 ? { theirs: beat.view, oursThen: ring.view } : this.seen.get(known)
    this.seen.set(known, { theirs: 0n, oursThen: 0n, ...taken, acknowledged: beat.seenView })
    if (known.missed) this.dispute(known)
    return peer
  }
}
