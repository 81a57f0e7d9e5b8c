import { Signal } from '../core/collections.ts'
import { fingerprint } from '../core/digest.ts'
import { clockwise, compareKeys, contains, hashKey, type Key, type Range } from '../core/keys.ts'
import type { Env } from '../core/scheduler.ts'
import { Liveness, type Member, type StoredRing } from '../generated/messages.ts'
import { ARC_PEERS, type Arc, fromMember, isSilent, type RingPeer, toMember } from './arc.ts'

/** Successors, and predecessors, that a peer keeps track of, not counting silent ones. */
const LIST_LENGTH = 8
const MAX_LIST_LENGTH = 4 * LIST_LENGTH
const MAX_LOST = 64

export interface Neighbour extends RingPeer {
  /** Unless it is alive: since when nobody has vouched for it. */
  silentSince: number
  /** When it last spoke to this peer, or was vouched for. */
  vouchedAt: number
  /** It was a neighbour when this peer last ran, and has not spoken since. */
  expected?: boolean
  /** It was silent or gone, and has not been told so yet. */
  missed: boolean
  /** This side of the swarm went on without it, and has not told it so yet. */
  evicted?: boolean
}

/** A peer is awaited if this one was cut off when it evicted it. */
type Loss = 'awaited' | 'evicted' | 'given up'

/**
 * A peer's successor and predecessor lists. Both are read off one set, sorted by token, so that they cannot
 * contradict each other and rings of one to three peers need no special case. No I/O.
 */
export class Neighbourhood {
  readonly self: RingPeer
  /** A peer came or went, so arcs have changed. */
  readonly membersChanged = new Signal()
  /** As above, or a neighbour's liveness or addresses have changed. */
  readonly viewChanged = new Signal()
  /** An awaited peer is back. */
  readonly reunited = new Signal()
  /** Clockwise from this peer: successors first, predecessors last. */
  neighbours: Neighbour[] = []
  /** The arcs that this peer owns or follows, its own first, then anticlockwise. */
  arcs: Arc[] = []
  view: bigint = 0n
  changedAt: number
  leaving = false
  /** Evicted peers. They are tried now and then, which is how two rings find each other again. */
  private readonly lost = new Map<string, { peer: RingPeer; loss: Loss }>()
  /** Peers that said farewell, and until when hearsay about them is ignored. */
  private readonly departed = new Map<string, number>()
  private members: bigint | undefined

  constructor(
    private readonly env: Env,
    readonly swarm: string,
    peerId: string,
  ) {
    this.self = fromMember(swarm, { id: peerId, addresses: [], liveness: Liveness.ALIVE })
    this.changedAt = env.scheduler.now()
    this.update()
  }

  get(id: string): Neighbour | undefined {
    return this.neighbours.find((neighbour) => neighbour.id === id)
  }

  /** The neighbours that follow this peer with none unknown in between. */
  successors(): Neighbour[] {
    return nearest(this.neighbours)
  }

  /** All of them, or those of some kinds. */
  lostPeers(...losses: Loss[]): RingPeer[] {
    const wanted = [...this.lost.values()].filter(({ loss }) => losses.length === 0 || losses.includes(loss))
    return wanted.map(({ peer }) => peer)
  }

  /** The neighbours are all the other peers of the ring. */
  get isWhole(): boolean {
    return this.neighbours.length < 2 * LIST_LENGTH
  }

  /** Whether, with that many copies, every peer has every record. */
  allHoldAll(replicas: number): boolean {
    return this.neighbours.length < replicas
  }

  heldArcs(replicas: number): Arc[] {
    return this.arcs.slice(0, replicas)
  }

  held(replicas: number): Range | undefined {
    const farthest = this.arcs[Math.min(replicas, this.arcs.length) - 1]
    return farthest && { start: farthest.start, end: this.self.token }
  }

  arcAt(key: Key): Arc | undefined {
    return this.arcs.find((arc) => contains(arc, key))
  }

  /** Takes note of a peer that has just spoken for itself. */
  heard(peer: RingPeer): void {
    if (peer.id === this.self.id) return
    this.departed.delete(peer.id)
    const loss = this.lost.get(peer.id)?.loss
    if (loss === 'awaited') this.reunited.emit()
    const wasLost = this.lost.delete(peer.id)
    const evicted = wasLost && loss !== 'awaited'
    const known = this.get(peer.id)
    const vouchedAt = this.env.scheduler.now()
    if (known === undefined)
      this.neighbours.push({ ...peer, liveness: Liveness.ALIVE, silentSince: 0, vouchedAt, missed: wasLost, evicted })
    else {
      known.load = peer.load
      known.vouchedAt = vouchedAt
      if (known.liveness === Liveness.ALIVE && String(known.addresses) === String(peer.addresses)) return
      if (known.expected && isSilent(known)) this.expectRest()
      known.expected = false
      known.missed ||= wasLost
      known.evicted ||= evicted
      known.liveness = Liveness.ALIVE
      known.addresses = peer.addresses
    }
    this.update()
  }

  /** Takes in what another peer says of others. Returns the neighbours that it disagrees about. */
  hearsay(members: Member[]): Neighbour[] {
    const now = this.env.scheduler.now()
    const disputed: Neighbour[] = []
    for (const member of members.slice(0, 2 * MAX_LIST_LENGTH)) {
      if (member.id === this.self.id || (this.departed.get(member.id) ?? now) > now) continue
      const known = this.get(member.id)
      if (known === undefined) this.introduce(member, now)
      else if (known.liveness !== Liveness.ALIVE) this.adjustSilence(known, member, now)
      else if (isSilent(member)) disputed.push(known)
    }
    this.update()
    return disputed
  }

  suspect(id: string): void {
    const known = this.get(id)
    if (known === undefined || isSilent(known)) return
    this.env.log.info({ peer: id }, 'a neighbour has gone silent')
    if (known.liveness === Liveness.ALIVE) known.silentSince = this.env.scheduler.now()
    known.liveness = Liveness.SILENT
    known.missed = true
    this.update()
  }

  /** Evicts the neighbours whose grace period is over. */
  expire(isAwaited: (id: string) => boolean): void {
    const now = this.env.scheduler.now()
    for (const [id, until] of this.departed) if (until <= now) this.departed.delete(id)
    const gone = this.neighbours.filter((peer) => isSilent(peer) && now - peer.silentSince >= this.env.timing.graceMs)
    if (gone.length === 0) return
    for (const { id } of gone)
      this.env.log.warn({ peer: id }, 'a neighbour stayed silent; its data will be copied anew')
    this.evict(
      gone.map(({ id }) => id),
      isAwaited,
    )
  }

  evict(ids: string[], isAwaited: (id: string) => boolean): void {
    for (const peer of this.neighbours.filter(({ id }) => ids.includes(id)))
      this.lost.set(peer.id, { peer, loss: isAwaited(peer.id) ? 'awaited' : 'evicted' })
    for (const id of [...this.lost.keys()].slice(0, -MAX_LOST)) this.lost.delete(id)
    this.neighbours = this.neighbours.filter(({ id }) => !ids.includes(id))
    this.update()
  }

  /** Removes a peer that will not return. */
  dismiss(id: string): void {
    this.departed.set(id, this.env.scheduler.now() + this.env.timing.graceMs)
    this.neighbours = this.neighbours.filter((peer) => peer.id !== id)
    if (this.lost.delete(id)) this.viewChanged.emit()
    this.update()
  }

  giveUpLost(): void {
    for (const entry of this.lost.values()) entry.loss = 'given up'
    this.viewChanged.emit()
  }

  /** A member that was never cut off has vouched for this side. */
  stopAwaitingLost(): void {
    const awaited = [...this.lost.values()].filter(({ loss }) => loss === 'awaited')
    for (const entry of awaited) entry.loss = 'evicted'
    if (awaited.length > 0) this.viewChanged.emit()
  }

  setLeaving(leaving: boolean): void {
    this.leaving = leaving
    this.update()
  }

  describe(): Member[] {
    const now = this.env.scheduler.now()
    return this.neighbours.map((peer) => toMember(peer, peer.liveness === Liveness.ALIVE ? 0 : now - peer.silentSince))
  }

  save(): StoredRing {
    const lost = [...this.lost.values()].map(({ peer, loss }) => ({
      member: toMember(peer),
      awaited: loss === 'awaited',
      givenUp: loss === 'given up',
    }))
    return { neighbours: this.neighbours.map((peer) => toMember(peer)), lost }
  }

  restore({ neighbours, lost }: StoredRing): void {
    this.hearsay(neighbours.map((member) => ({ ...member, liveness: Liveness.UNVERIFIED })))
    for (const neighbour of this.neighbours) neighbour.expected = true
    for (const { member, awaited, givenUp } of lost) {
      const loss = awaited ? 'awaited' : givenUp ? 'given up' : 'evicted'
      if (member !== undefined) this.lost.set(member.id, { peer: fromMember(this.swarm, member), loss })
    }
  }

  /** A peer that has been evicted, or is due to be, comes back only on the word of one that hears it. */
  private introduce(member: Member, now: number): void {
    const isVouched = member.liveness === Liveness.ALIVE
    if (!isVouched && (this.lost.has(member.id) || member.silentMs >= this.env.timing.graceMs)) return
    this.neighbours.push({
      ...fromMember(this.swarm, member),
      liveness: isSilent(member) ? Liveness.SILENT : Liveness.UNVERIFIED,
      silentSince: now - member.silentMs,
      vouchedAt: isVouched ? now : Number.NEGATIVE_INFINITY,
      missed: isSilent(member),
    })
  }

  /** For a neighbour that this peer does not hear itself. */
  private adjustSilence(known: Neighbour, member: Member, now: number): void {
    if (member.liveness === Liveness.ALIVE) {
      // While anyone reaches it, the fault is in our link, and evicting it would only split the views.
      known.silentSince = known.vouchedAt = now
      known.addresses = fromMember(this.swarm, member).addresses
    } else if (isSilent(member)) {
      // The earliest suspicion counts, so that all neighbours evict it at the same moment. But the silence of one
      // that is expected keeps starting anew, so there the latest word does.
      const theirs = now - member.silentMs
      known.silentSince = Math.max(known.vouchedAt, known.expected ? theirs : Math.min(known.silentSince, theirs))
    }
  }

  /** The swarm is starting, one peer after another. However long that takes, it is no reason to move data. */
  private expectRest(): void {
    for (const peer of this.neighbours) if (peer.expected) peer.silentSince = peer.vouchedAt = this.env.scheduler.now()
  }

  private update(): void {
    const { token } = this.self
    const sorted = this.neighbours.sort((a, b) => compareKeys(clockwise(token, a.token), clockwise(token, b.token)))
    const kept = new Set([...nearest(sorted), ...nearest(sorted.toReversed())])
    this.neighbours = sorted.filter((peer) => kept.has(peer))

    const members = fingerprint(BigInt(this.leaving) + 1n, ...this.neighbours.map((peer) => peer.token))
    const details = this.neighbours.map(({ liveness, addresses }) => `${liveness} ${addresses}`)
    const view = fingerprint(members, hashKey(details.join()))
    if (view === this.view) return
    this.view = view
    this.arcs = this.leaving ? [] : arcsOf([this.self, ...this.neighbours])
    if (members !== this.members) {
      this.members = members
      this.changedAt = this.env.scheduler.now()
      this.membersChanged.emit()
    }
    this.viewChanged.emit()
  }
}

function nearest(inOrder: Neighbour[]): Neighbour[] {
  let answering = 0
  return inOrder.slice(0, MAX_LIST_LENGTH).filter((peer) => (isSilent(peer) ? answering : answering++) < LIST_LENGTH)
}

/** The arcs that the first peer of the ring owns or follows. */
function arcsOf(ring: RingPeer[]): Arc[] {
  const at = (index: number): RingPeer => ring[(index + ring.length) % ring.length]
  const length = Math.min(ARC_PEERS, ring.length)
  return Array.from({ length }, (_, depth) => ({
    start: at(-depth - 1).token,
    end: at(-depth).token,
    peers: Array.from({ length }, (_, i) => at(i - depth)),
  }))
}
