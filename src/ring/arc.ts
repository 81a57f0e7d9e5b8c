import { InvalidInputError } from '../core/errors.ts'
import { type Key, peerToken, type Range } from '../core/keys.ts'
import { MAX_REPLICAS } from '../core/limits.ts'
import type { Contact } from '../core/rpc.ts'
import { type ArcRef, Liveness, type Member, type Arc as WireArc } from '../generated/messages.ts'

/** An arc names one more peer than can hold it: the one that a newcomer has just displaced. */
export const ARC_PEERS: number = MAX_REPLICAS + 1

const MAX_ADDRESSES = 16
const MAX_TEXT_LENGTH = 512

export interface RingPeer extends Contact {
  token: Key
  liveness: Liveness
  load: number
}

/** The keys that one peer owns, with that peer and its successors. */
export interface Arc extends Range {
  peers: RingPeer[]
}

export function holdersOf(arc: Arc, replicas: number): RingPeer[] {
  return arc.peers.slice(0, replicas)
}

/** The holders that are not silent, in the order in which they take the lead. */
export function answeringHolders(arc: Arc, replicas: number): RingPeer[] {
  return holdersOf(arc, replicas).filter((peer) => !isSilent(peer))
}

export function refTo(arc: Arc, replicas: number): ArcRef {
  const group = holdersOf(arc, replicas).reduce((all, { token }) => all ^ token, 0n)
  return { start: arc.start, end: arc.end, replicas, group }
}

export function isSilent(peer: { liveness: Liveness }): boolean {
  return peer.liveness === Liveness.SILENT
}

export function toMember({ id, addresses, liveness, load }: RingPeer, silentMs: number = 0): Member {
  return { id, addresses, liveness, load, silentMs: Math.min(Math.round(silentMs), 2 ** 31) }
}

export function fromMember(swarm: string, member: Contact & Partial<Member>): RingPeer {
  const { id, liveness = Liveness.UNVERIFIED, load = 0 } = member
  if (id === '' || id.length > MAX_TEXT_LENGTH) throw new InvalidInputError('a member has no usable PeerId')
  const addresses = member.addresses.filter((address) => address.length <= MAX_TEXT_LENGTH).slice(0, MAX_ADDRESSES)
  return { id, addresses, liveness, load, token: peerToken(swarm, id) }
}

export function toWireArc({ start, end, peers }: Arc): WireArc {
  return { start, end, peers: peers.map((peer) => toMember(peer)) }
}

export function fromWireArc(swarm: string, { start, end, peers }: WireArc): Arc {
  const arc = { start, end, peers: peers.slice(0, ARC_PEERS).map((member) => fromMember(swarm, member)) }
  if (arc.peers[0]?.token !== end) throw new InvalidInputError("an arc does not end at its owner's token")
  return arc
}
