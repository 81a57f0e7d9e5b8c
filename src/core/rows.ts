import type { Row } from '../generated/messages.ts'
import { NO_BYTES } from './fields.ts'
import { compareKeys, hex, type Key } from './keys.ts'

/** Orders the rows of one id: its version (time, writer), then its placement (epoch, key). */
export interface Stamp {
  time: bigint
  writer: bigint
  epoch: bigint
  key: Key
  deleted: boolean
}

export interface Stamped extends Stamp {
  scope: bigint
  id: string
}

/** The age of every row. A peer of format 1 forgets deletions by their age, and never one of this. */
const AGELESS = 1e300

export { NO_BYTES }
export const NO_KEYS: Key[] = []

export type Version = Pick<Stamp, 'time' | 'writer'>

/** A writer with all of these bits is that of an edit, whose ballot is in the others. */
export const EDIT_WRITERS: bigint = 0x7ffn << 53n

/** What a peer's plain writes have as their writer. */
export function writerOf(token: Key): bigint {
  return token >= EDIT_WRITERS ? token >> 1n : token
}

/** As users have it. */
export function versionText({ time, writer }: Version): string {
  return hex(time) + hex(writer)
}

export function compareVersions(a: Version, b: Version): number {
  return compareKeys(a.time, b.time) || compareKeys(a.writer, b.writer)
}

export function compareStamps(a: Stamp, b: Stamp): number {
  return (
    compareVersions(a, b) ||
    compareKeys(a.epoch, b.epoch) ||
    compareKeys(a.key, b.key) ||
    Number(a.deleted) - Number(b.deleted)
  )
}

/** The row without vector and payload. */
export function bareRow(from: Stamped, stale: Key[] = NO_KEYS): Row {
  const { scope, id, time, writer, epoch, key, deleted } = from
  return { scope, id, time, writer, epoch, key, deleted, stale, vector: NO_BYTES, payload: '', ageMs: AGELESS }
}

/** The higher of two locators, with every key at which either knows of a superseded copy. */
export function mergeLocators(a: Stamped & { stale: Key[] }, b: Stamped & { stale: Key[] }): Row {
  const [winner, loser] = compareStamps(a, b) >= 0 ? [a, b] : [b, a]
  const stale = new Set([...a.stale, ...b.stale])
  if (!loser.deleted && (winner.deleted || loser.key !== winner.key)) stale.add(loser.key)
  return bareRow(winner, stale.size === 0 ? NO_KEYS : [...stale])
}

/** A scope's id ends in its number of replicas, so that rows can be placed without the catalogue. */
export function replicasOf(scope: bigint): number {
  return Number(scope & 7n)
}

export function majorityOf(holders: number): number {
  return (holders >> 1) + 1
}

/** The fewest holders that share one with every majority. */
export function readQuorumOf(holders: number): number {
  return holders - majorityOf(holders) + 1
}
