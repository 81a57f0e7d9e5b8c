// Whether this peer is cut off: whether writes may have been acknowledged that neither it nor its company has seen.
// Its roll is the members that it knew when it last was not, less those that have stopped cleanly.
import { Signal } from '../core/collections.ts'
import { majorityOf } from '../core/rows.ts'
import {
  Liveness,
  Presence,
  type Standing as Said,
  type StoredRing,
  type StoredStanding,
} from '../generated/messages.ts'
import { holdersOf, isSilent } from './arc.ts'
import type { Neighbourhood } from './neighbourhood.ts'

export interface Roll {
  /** What each member that answers last said of itself. A peer of format 1 says nothing. */
  heard: Array<Said | undefined>
  missing: string[]
}

const isSteady = (said: Said | undefined): boolean => said?.cutOff === false

export function presenceAfter(presence: Presence, { heard, missing }: Roll): Presence {
  const isNobodyMissed = missing.length === 0 && !heard.some((said) => said?.waiting)
  const hasMetStayer = presence === Presence.RETURNED && heard.some((said) => !said?.away)
  return isNobodyMissed || hasMetStayer || heard.some(isSteady) ? Presence.STAYED : presence
}

/** A member that is isolated by its own roll, which may be newer than ours, adds nothing to a majority. */
export function judge(presence: Presence, { heard, missing }: Roll): Omit<Said, 'stopping'> {
  const isMajority = (others: number): boolean => 2 * (others + 1) > heard.length + missing.length + 1
  const away = presence !== Presence.STAYED
  const cutOff = away || (missing.length > 0 && !isMajority(heard.filter((said) => !said?.isolated).length))
  return { away, cutOff, isolated: away || !isMajority(heard.length), waiting: cutOff && missing.length > 0 }
}

export class Standing {
  /** What this peer says of itself has changed. */
  readonly changed = new Signal()
  /** It is no longer cut off. What it copied meanwhile came from its own side alone. */
  readonly reconnected = new Signal()
  readonly admitted = new Signal()
  /** A stranger has come, and waits for the members to be heard. */
  readonly strangerCame = new Signal()
  said: Said = { cutOff: false, isolated: false, away: false, waiting: false, stopping: false }
  private presence = Presence.STAYED
  /** Counts the causes to call an answer stale. */
  private doubts = 0
  private hasHadCompany = false
  private isFrozen = false
  private known = new Set<string>()
  private readonly sayings = new Map<string, Said | undefined>()
  /** Each with its clock when it said so. */
  private readonly stopped = new Map<string, bigint>()
  /** Counts heartbeats, to tell which of two things came first. */
  private beats = 0
  /** The peers that have failed a call since they were last heard, and when the latest of them first did. */
  private readonly failing = new Set<string>()
  private failedAt: number | undefined
  private readonly heardAt = new Map<string, number>()
  /** Each with when it came. It makes no majority until one has been heard since: this peer may be cut off already. */
  private readonly strangers = new Map<string, number>()
  /** The strangers that are back from a clean stop. */
  private readonly returners = new Set<string>()
  /** Have not spoken since this peer started or was frozen. */
  private readonly unheard = new Set<string>()

  constructor(private readonly ring: Neighbourhood) {
    ring.viewChanged.on(() => this.update())
  }

  get isCutOff(): boolean {
    return this.said.cutOff
  }

  /** The members whose return, or `forget`, would end the cut. */
  missing(): string[] {
    return this.roll().missing
  }

  get hasStrangers(): boolean {
    return this.strangers.size > 0
  }

  isOnRoll(id: string): boolean {
    return !this.stopped.has(id) && !this.strangers.has(id)
  }

  hasStopped(id: string): boolean {
    return this.stopped.has(id)
  }

  /** Gives a test of whether this peer, or one that answered it, has been cut off at any time since. */
  watch(): () => boolean {
    const [wasCutOff, doubts] = [this.isCutOff, this.doubts]
    return () => wasCutOff || doubts !== this.doubts
  }

  /** A call to a neighbour has failed, which may be the first sign of a cut. */
  noteFailure(id: string): void {
    if (this.failing.has(id) || this.ring.get(id) === undefined || !this.isOnRoll(id)) return
    this.failing.add(id)
    this.failedAt = this.beats
  }

  /** Whether it is yet to be seen what the latest failure means. */
  get isInDoubt(): boolean {
    if (this.failedAt !== undefined && this.hasHeardMajoritySince(this.failedAt)) this.failedAt = undefined
    return this.failedAt !== undefined && !this.isCutOff
  }

  /**
   * Whether a majority of some arc's holders may be taking writes out of this peer's hearing, and not as stale. In a
   * large ring each side of a partition may hear a majority of its neighbours.
   */
  mayBeOutvoted(replicas: number): boolean {
    if (this.ring.isWhole) return false
    return this.ring.heldArcs(replicas).some((arc) => {
      const holders = holdersOf(arc, replicas)
      return holders.filter((peer) => isSilent(peer) && !this.hasStopped(peer.id)).length >= majorityOf(holders.length)
    })
  }

  noteStaleAnswer(): void {
    this.doubts++
  }

  /** Takes in a heartbeat, before the ring does. Returns false if its sender has stopped, or is about to. */
  hear(id: string, said: Said | undefined, clock: bigint): boolean {
    if (!this.hasHadCompany && said?.cutOff) this.presence = Presence.NEW
    this.hasHadCompany = true
    this.sayings.set(id, said)
    this.heardAt.set(id, ++this.beats)
    this.unheard.delete(id)
    this.failing.delete(id)
    // Of two that stop at once, neither may count on the other's having stopped first.
    if (said?.stopping && this.isFrozen) return false
    if (said?.stopping) this.stopped.set(id, clock)
    else if (clock > (this.stopped.get(id) ?? clock)) this.noteReturn(id)
    return !this.hasStopped(id)
  }

  /** After a pause: whatever the neighbours said is too old to count on. */
  doubtAll(): void {
    for (const { id } of this.ring.neighbours) this.unheard.add(id)
    this.update()
  }

  /** Before a clean stop, since the others will then go on without this peer. */
  freezeAsAway(): void {
    this.isFrozen = true
    if (this.presence === Presence.STAYED) this.presence = Presence.RETURNED
  }

  sayStopping(): void {
    this.said = { ...this.said, stopping: true }
  }

  save(): StoredStanding {
    return {
      presence: this.presence,
      stopped: [...this.stopped.keys()],
      strangers: [...this.strangers.keys()],
      returners: [...this.returners],
      hadCompany: this.hasHadCompany,
    }
  }

  /** The ring too. */
  restore({ standing: stored, ...ring }: StoredRing): void {
    this.ring.restore(ring)
    this.hasHadCompany = stored?.hadCompany || this.ring.neighbours.length + this.ring.lostPeers().length > 0
    this.presence = stored?.presence ?? Presence.STAYED
    for (const id of stored?.stopped ?? []) this.stopped.set(id, 0n)
    for (const id of stored?.strangers ?? []) this.strangers.set(id, 0)
    for (const id of stored?.returners ?? []) this.returners.add(id)
    this.doubtAll()
  }

  update(): void {
    if (this.isFrozen) return
    this.noteMembers()
    if (this.roll().heard.some(isSteady)) this.ring.stopAwaitingLost()
    const roll = this.roll()
    this.presence = presenceAfter(this.presence, roll)
    const said = { ...judge(this.presence, roll), stopping: false }
    const hasAdmitted = !said.cutOff && this.admitStrangers()
    if (said.cutOff && !this.isCutOff) this.doubts++
    const hasChanged = (Object.keys(said) as Array<keyof Said>).some((key) => said[key] !== this.said[key])
    const hasReconnected = this.isCutOff && !said.cutOff
    this.said = said
    if (hasReconnected) this.reconnected.emit()
    if (hasChanged) this.changed.emit()
    if (hasAdmitted) this.admitted.emit()
  }

  private noteReturn(id: string): void {
    this.stopped.delete(id)
    this.strangers.set(id, this.beats)
    this.returners.add(id)
    if (this.ring.isWhole) this.strangerCame.emit()
  }

  private noteMembers(): void {
    const known = this.knownIds()
    const newcomers = this.presence === Presence.NEW ? [] : [...known].filter((id) => !this.known.has(id))
    for (const id of newcomers) this.strangers.set(id, this.beats)
    this.known = known
    for (const notes of [this.sayings, this.heardAt, this.strangers, this.returners, this.unheard, this.failing])
      for (const id of notes.keys()) if (this.ring.get(id) === undefined) notes.delete(id)
    // One that was released is still no newcomer when it returns.
    const isGone = (id: string): boolean => !known.has(id) && !this.ring.lostPeers().some((peer) => peer.id === id)
    for (const id of this.stopped.keys()) if (isGone(id)) this.stopped.delete(id)
    if (newcomers.length > 0 && this.ring.isWhole) this.strangerCame.emit()
  }

  /** In a large ring, hearing a majority would cost every join hundreds of heartbeats, and prove little. */
  private admitStrangers(): boolean {
    const admitted = [...this.strangers].filter(
      ([, cameAt]) => !this.ring.isWhole || this.hasHeardMajoritySince(cameAt),
    )
    for (const [id] of admitted) for (const notes of [this.strangers, this.returners]) notes.delete(id)
    return admitted.length > 0
  }

  private hasHeardMajoritySince(beat: number): boolean {
    const members = this.ring.neighbours.filter(
      ({ id, liveness }) => this.isOnRoll(id) && liveness !== Liveness.UNVERIFIED,
    )
    const heard = members.filter(({ id }) => (this.heardAt.get(id) ?? 0) > beat)
    return 2 * (heard.length + 1) > members.length + 1
  }

  private roll(): Roll {
    const members = this.ring.neighbours.filter(({ id }) => this.isOnRoll(id))
    const silent = members.filter((peer) => isSilent(peer) || this.unheard.has(peer.id))
    const missing = [...silent, ...this.ring.lostPeers('awaited')].map(({ id }) => id)
    const present = members.filter((peer) => !silent.includes(peer))
    // Unless the missing could be a majority by themselves, they cannot have gone on while a returner was off the roll.
    const canCountReturners = missing.length <= present.length + 1
    const returners = canCountReturners
      ? this.ring.neighbours.filter(({ id }) => this.returners.has(id) && !this.hasStopped(id))
      : []
    const heard = [...present, ...returners].filter(({ liveness }) => liveness === Liveness.ALIVE)
    return { heard: heard.map(({ id }) => this.sayings.get(id)), missing }
  }

  private knownIds(): Set<string> {
    return new Set([...this.ring.neighbours, ...this.ring.lostPeers('awaited')].map(({ id }) => id))
  }
}
