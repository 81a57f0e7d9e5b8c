// A page of tombstones, as bytes. docs/storage.md gives the layout.
import type { Key } from '../core/keys.ts'
import { NO_KEYS } from '../core/rows.ts'
import { Locator } from './entries.ts'

/** Home, time, writer, and the length of the id. */
const HEAD_BYTES = 26
/** In the length: an epoch and a key follow the id. Only a tombstone for a lost record has them. */
const PLACED = 0x8000
const PLACE_BYTES = 16

const isPlaced = ({ epoch, key }: Locator): boolean => epoch !== 0n || key !== 0n

export function graveBytes(tombstone: Locator): number {
  return HEAD_BYTES + Buffer.byteLength(tombstone.id) + (isPlaced(tombstone) ? PLACE_BYTES : 0)
}

export function encodePage(tombstones: Locator[]): Uint8Array {
  const page = Buffer.alloc(tombstones.reduce((bytes, tombstone) => bytes + graveBytes(tombstone), 0))
  let at = 0
  for (const tombstone of tombstones) {
    for (const word of [tombstone.home, tombstone.time, tombstone.writer]) at = page.writeBigUInt64LE(word, at)
    const idBytes = page.write(tombstone.id, at + 2)
    at = page.writeUInt16LE(idBytes | (isPlaced(tombstone) ? PLACED : 0), at) + idBytes
    if (isPlaced(tombstone)) at = page.writeBigUInt64LE(tombstone.key, page.writeBigUInt64LE(tombstone.epoch, at))
  }
  return page
}

/** Decodes only the tombstones whose home is wanted. */
export function decodePage(bytes: Uint8Array, scope: bigint, isWanted: (home: Key) => boolean): Locator[] {
  const page = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const wordAt = (at: number): bigint => view.getBigUint64(at, true)
  const tombstones: Locator[] = []
  for (let at = 0; at < page.length; ) {
    const length = view.getUint16(at + HEAD_BYTES - 2, true)
    const idEnd = at + HEAD_BYTES + (length & ~PLACED)
    const home = wordAt(at)
    if (isWanted(home)) {
      const id = page.toString('utf8', at + HEAD_BYTES, idEnd)
      const [epoch, key] = length & PLACED ? [wordAt(idEnd), wordAt(idEnd + 8)] : [0n, 0n]
      const row = { scope, id, time: wordAt(at + 8), writer: wordAt(at + 16), epoch, key, deleted: true }
      tombstones.push(new Locator(row, home, NO_KEYS))
    }
    at = idEnd + (length & PLACED ? PLACE_BYTES : 0)
  }
  return tombstones
}
