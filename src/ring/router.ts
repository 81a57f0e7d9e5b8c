import { SharedRuns } from '../core/collections.ts'
import { UnavailableError } from '../core/errors.ts'
import {
  clockwise,
  compareKeys,
  contains,
  type Key,
  lowest,
  type Range,
  RING_SIZE,
  widthOf,
  wrap,
} from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import type { Env } from '../core/scheduler.ts'
import type { FindOwnerResponse, Arc as WireArc } from '../generated/messages.ts'
import { type Arc, fromMember, fromWireArc, type RingPeer, toMember, toWireArc } from './arc.ts'
import type { Messenger } from './messenger.ts'
import type { Neighbourhood } from './neighbourhood.ts'
import { OwnerCache } from './owner-cache.ts'

const MAX_HOPS = 64
const CLOSER_EACH_WAY = 3
const MAX_HINTS_A_CALL = 512

/** Finds the arc that holds a key: among this peer's own, in the owner cache, or by an iterative Chord lookup. */
export class Router {
  readonly cache: OwnerCache
  /** By exponent: the owner of this peer's token plus that power of two. */
  private readonly fingers = new Map<number, RingPeer>()
  private nextFinger = 63
  private readonly lookups = new SharedRuns<Key, Arc>()

  constructor(
    private readonly env: Env,
    private readonly ring: Neighbourhood,
    private readonly messenger: Messenger,
  ) {
    this.cache = new OwnerCache(env)
    ring.membersChanged.on(() => this.cache.expire())
    ring.viewChanged.on(() => this.cache.generation++)
  }

  known(key: Key): Arc | undefined {
    return this.ring.arcAt(key) ?? this.cache.fresh(key)
  }

  async resolve(key: Key): Promise<Arc> {
    return this.known(key) ?? this.lookups.join(key, () => this.lookUp(key))
  }

  /** The arcs that a range lies on, clockwise, each once; at most `limit`. */
  async arcsOver(range: Range, limit: number = Number.POSITIVE_INFINITY): Promise<Arc[]> {
    const arcs: Arc[] = []
    for (let walked = 0n; walked < widthOf(range) && arcs.length < limit; ) {
      const key = wrap(range.start + walked + 1n)
      const arc = this.known(key) ?? (await this.lookUp(key, arcs.at(-1)?.peers.toReversed()))
      if (arc.end === arcs[0]?.end) break
      arcs.push(arc)
      walked += clockwise(key, arc.end) + 1n
    }
    return arcs
  }

  /** All arcs, beginning with the one that holds the key. Fails if they do not fit together. */
  async wholeRing(from: Key): Promise<Arc[]> {
    const arcs = await this.arcsOver({ start: wrap(from - 1n), end: wrap(from - 1n) })
    if (arcs.every((arc, i) => arc.start === arcs.at(i - 1)?.end)) return arcs
    this.cache.expire()
    throw new UnavailableError('the ring is changing')
  }

  /** Neighbours and fingers that are thought to be up, each once. */
  contacts(): RingPeer[] {
    const all = [...this.fingers.values(), ...this.ring.neighbours]
    const byId = new Map(all.map((peer) => [peer.id, peer]))
    return [...byId.values()].filter((peer) => this.messenger.isUp(peer))
  }

  /** The arc as last heard of, which may be out of date. */
  hintFor(key: Key): Arc | undefined {
    return this.ring.arcAt(key) ?? this.cache.last(key)
  }

  /** Asks a holder of `source` what it has heard of the keys' arcs. */
  async borrowHints(source: Key, keys: Key[]): Promise<void> {
    const [peer] = this.messenger.upFirst((await this.resolve(source)).peers)
    const request = { key: source, hintsFor: keys.slice(0, MAX_HINTS_A_CALL) }
    const { hints } = await this.messenger.call(peer, methods.findOwner, request)
    for (const hint of hints.slice(0, MAX_HINTS_A_CALL)) this.cache.addHearsay(fromWireArc(this.ring.swarm, hint))
  }

  findOwner(key: Key, hintsFor: Key[] = []): FindOwnerResponse {
    const heard = new Set(hintsFor.slice(0, MAX_HINTS_A_CALL).flatMap((other) => this.hintFor(other) ?? []))
    const hints = [...heard].map(toWireArc)
    if (this.ring.arcAt(key) !== undefined) return { arcs: this.ring.arcs.map(toWireArc), closer: [], hints }
    const around = this.contacts().sort((a, b) => compareKeys(clockwise(key, a.token), clockwise(key, b.token)))
    const closer = new Set([...around.slice(0, CLOSER_EACH_WAY), ...around.slice(-CLOSER_EACH_WAY)])
    return { arcs: [], closer: [...closer].map((peer) => toMember(peer)), hints }
  }

  /** Takes arcs from another peer's answer into the cache. */
  learn(wireArcs: WireArc[]): Arc[] {
    const arcs = wireArcs.map((arc) => fromWireArc(this.ring.swarm, arc))
    for (const arc of arcs) this.cache.add(arc)
    return arcs
  }

  /** Looks a key up through the given peers alone, as a peer must that is not yet part of their ring. */
  async lookUpThrough(key: Key, entrances: RingPeer[]): Promise<Arc[]> {
    const asked = new Set([this.ring.self.id])
    const candidates = [...entrances]
    const reach = clockwise(this.ring.self.token, (this.ring.successors().at(-1) ?? this.ring.self).token)
    let leftToGo = RING_SIZE
    // The entrances may belong to a far larger ring than the one that the reach was taken from.
    let shortcuts = 2
    // Fingers point clockwise, so only a peer before the key can halve the way. One after it helps if the key is among
    // its predecessors. When neither kind is left, either side may be the way out, so they take turns.
    const rank = (peer: RingPeer): bigint => {
      const [before, after] = [clockwise(peer.token, key), clockwise(key, peer.token)]
      if (this.messenger.isDown(peer)) return 3n * RING_SIZE + lowest(before, after)
      if (after < reach && shortcuts > 0) return after
      return before < leftToGo ? RING_SIZE + before : 2n * RING_SIZE + (asked.size % 2 ? before : after)
    }
    while (asked.size <= MAX_HOPS) {
      const [next] = candidates.filter(({ id }) => !asked.has(id)).sort((a, b) => compareKeys(rank(a), rank(b)))
      if (next === undefined) break
      asked.add(next.id)
      const answer = await this.ask(next, key)
      const arcs = answer?.arcs.map((arc) => fromWireArc(this.ring.swarm, arc)) ?? []
      if (arcs.some((arc) => contains(arc, key))) return arcs
      if (answer !== undefined && clockwise(key, next.token) < reach) shortcuts--
      if (answer !== undefined) leftToGo = lowest(leftToGo, clockwise(next.token, key))
      const closer = answer?.closer.slice(0, 2 * CLOSER_EACH_WAY) ?? []
      candidates.unshift(...closer.map((member) => fromMember(this.ring.swarm, member)))
    }
    throw new UnavailableError('no peer that answers knows who holds a part of the ring')
  }

  /** Refreshes one finger. Returns true when that ends a round of them. */
  async fixFinger(): Promise<boolean> {
    const exponent = this.nextFinger
    const { token } = this.ring.self
    const target = wrap(token + (1n << BigInt(exponent)))
    const end = this.ring.successors().at(-1)?.token ?? token
    if (exponent === 0 || contains({ start: token, end }, target)) {
      for (const old of this.fingers.keys()) if (old <= exponent) this.fingers.delete(old)
      this.nextFinger = 63
      return true
    }
    this.nextFinger--
    const finger = this.messenger.upFirst((await this.resolve(target)).peers)[0]
    if (finger.id !== this.ring.self.id) this.fingers.set(exponent, finger)
    return false
  }

  private async lookUp(key: Key, near: RingPeer[] = []): Promise<Arc> {
    // One redirect: a peer of the stale hint usually knows the arc as it is now.
    const hinted = this.cache
      .last(key)
      ?.peers.find((peer) => peer.id !== this.ring.self.id && !this.messenger.isDown(peer))
    const redirected = hinted && (await this.ask(hinted, key))
    const found = this.learn(redirected?.arcs ?? []).find((arc) => contains(arc, key))
    if (found !== undefined) return found

    const arcs = await this.lookUpThrough(key, [...this.ring.neighbours, ...this.fingers.values(), ...near])
    for (const arc of arcs) this.cache.add(arc)
    return arcs.find((arc) => contains(arc, key)) as Arc
  }

  /** Gives up on a slow peer early, as others can answer in its place; but its late answer still clears its name. */
  private async ask(peer: RingPeer, key: Key): Promise<FindOwnerResponse | undefined> {
    const { scheduler, timing } = this.env
    scheduler.throwIfStopped()
    let answer: FindOwnerResponse | undefined
    const call = this.messenger.call(peer, methods.findOwner, { key, hintsFor: [] }).then((response) => {
      answer = response
    })
    const patient = this.messenger.isDown(peer) || this.messenger.roundTripMs(peer.id) === undefined
    await scheduler.waitAtMost(this.messenger.stretch(patient ? timing.callTimeoutMs : 2 * timing.hedgeMs), call)
    if (answer === undefined) this.messenger.avoid(peer)
    return answer
  }
}
