import { sha256Hex } from './platform.ts'

/** A point on the ring: an unsigned 64-bit integer. */
export type Key = bigint

/** The keys after `start` up to and including `end`, clockwise. Equal ends mean the whole ring. */
export interface Range {
  start: Key
  end: Key
}

export const RING_SIZE: bigint = 1n << 64n

export function wrap(key: bigint): Key {
  return BigInt.asUintN(64, key)
}

export function clockwise(from: Key, to: Key): bigint {
  return wrap(to - from)
}

export function contains({ start, end }: Range, key: Key): boolean {
  return start < end ? key > start && key <= end : key > start || key <= end
}

export function widthOf({ start, end }: Range): bigint {
  return start === end ? RING_SIZE : clockwise(start, end)
}

export function compareKeys(a: bigint, b: bigint): number {
  return a < b ? -1 : a > b ? 1 : 0
}

export function lowest(first: bigint, ...others: bigint[]): bigint {
  return others.reduce((low, other) => (compareKeys(other, low) < 0 ? other : low), first)
}

export function highest(first: bigint, ...others: bigint[]): bigint {
  return others.reduce((high, other) => (compareKeys(other, high) > 0 ? other : high), first)
}

/** The first 8 bytes, big-endian, of the SHA-256 of the text as UTF-8. */
export function hashKey(text: string): Key {
  // Hex, because a string costs less to make than a Buffer.
  return BigInt(`0x${sha256Hex(text).slice(0, 16)}`)
}

export function hex(key: bigint): string {
  return key.toString(16).padStart(16, '0')
}

const MAX_CACHED_TOKENS = 4096
const tokens = new Map<string, Key>()

/** Cached, as every heartbeat and lookup names the same few peers. */
export function peerToken(swarm: string, peerId: string): Key {
  const text = `peer/${swarm}/${peerId}`
  const cached = tokens.get(text)
  if (cached !== undefined) return cached
  if (tokens.size >= MAX_CACHED_TOKENS) tokens.clear()
  return tokens.set(text, hashKey(text)).get(text) as Key
}

export function scopeKey(name: string): Key {
  return hashKey(`scope/${name}`)
}

export function locatorKey(scope: bigint, id: string): Key {
  return hashKey(`id/${hex(scope)}/${id}`)
}
