// Telling peers of an older format, and refusing what they cannot take part in.
import type { PeerStatus } from '../generated/messages.ts'
import { FormatError, InvalidInputError } from './errors.ts'
import { FORMAT } from './limits.ts'
import { type AnyMethod, methods } from './methods.ts'

const PEERS_NAMED = 8
const UNKNOWN_METHOD = /^\/semord\/\S+ has no method \d+ here/
/** Format 1 refuses these requests as bad input, in these words. */
const REFUSALS: Array<[RegExp, feature: string]> = [
  [/has the unknown operator "contains"; it takes value, any/, 'a match by substring'],
  [/has the unknown operator "tokenizer"; it takes value, any/, 'a tokenizer'],
  [/^k must be a whole number from 1 to 1000,/, 'more than 1,000 hits'],
]
/** What users know a method as, where that is not its name. */
const FEATURES = new Map<AnyMethod, string>([
  [methods.createConfigured, 'the setting index, tenant, whenCutOff, keywords, vectors or sparse'],
  [methods.queryBy, 'a search by words or by a named vector'],
  [methods.searchBy, 'a search by words or by a named vector'],
  [methods.upsertBundles, 'records with several vectors, or none'],
  [methods.scanInOrder, 'orderBy'],
  [methods.select, 'orderBy and facet'],
  [methods.tally, 'facet'],
  [methods.edit, 'edits'],
  [methods.propose, 'edits'],
  [methods.prepare, 'edits'],
])

/** Format 1 does not name itself. Of a peer that did not answer, nothing is known. */
export function formatOf({ reachable, format }: PeerStatus): number | null {
  return reachable ? format || 1 : null
}

/** The PeerIds of those that are known to be old. */
export function oldPeersAmong(peers: PeerStatus[]): string[] {
  return peers.filter((peer) => (formatOf(peer) ?? FORMAT) < FORMAT).map(({ peerId }) => peerId)
}

/** Nothing if no peer is old. `feature` is what the user asked for, as the subject of a sentence. */
export function oldPeersRefusal(peers: PeerStatus[], feature: string): string | undefined {
  const old = oldPeersAmong(peers)
  if (old.length === 0) return undefined
  const more = old.length > PEERS_NAMED ? ` and ${old.length - PEERS_NAMED} more` : ''
  const named = `${old.length === 1 ? 'peer' : 'peers'} ${old.slice(0, PEERS_NAMED).join(', ')}${more}`
  return `${feature} needs format ${FORMAT} on every peer; upgrade ${named} first`
}

export function checkNoOldPeers(peers: PeerStatus[], feature: string): void {
  const refusal = oldPeersRefusal(peers, feature)
  if (refusal !== undefined) throw new FormatError(refusal)
}

/** A peer that lacks a feature takes its use for bad input, and does not say who it is. Other errors pass unchanged. */
export function namingOldPeer(error: unknown, peerId: string, method: AnyMethod): unknown {
  if (!(error instanceof InvalidInputError)) return error
  const feature = UNKNOWN_METHOD.test(error.message)
    ? (FEATURES.get(method) ?? method.name)
    : REFUSALS.find(([words]) => words.test(error.message))?.[1]
  if (feature === undefined) return error
  const message = `peer ${peerId} is too old for ${feature}; upgrade it to format ${FORMAT} first`
  return new FormatError(message, { cause: error })
}

/** The most hits that a peer of format 1 gives. */
export const MAX_K_OF_OLD_PEER = 1000

/** What an ingress of format 1 gets of each holder, since it cannot say. */
export const RECALL_FOR_OLD_INGRESS = 0.995

/** The width at which the graph of a format-1 holder comes near that recall on most data. Never 0. */
export function widthForOldHolder(recall: number, k: number): number {
  return Math.max(k, Math.round(1.4 * (2 * k + 22) * (0.05 / Math.max(0.002, 1 - recall)) ** 0.6))
}
