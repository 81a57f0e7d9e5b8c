// Rows as objects. The tables keep columns, and make one of these whenever a row is asked for.
import { fold } from '../core/digest.ts'
import type { Key } from '../core/keys.ts'
import type { Stamped } from '../core/rows.ts'

export const NO_SLOT = -1

export class Entry implements Stamped {
  readonly scope: bigint
  readonly id: string
  readonly time: bigint
  readonly writer: bigint
  readonly epoch: bigint
  readonly key: Key
  readonly deleted: boolean
  /** The id's dense number in its scope and table, once it is there. It is given to another id when this one goes. */
  slot: number = NO_SLOT
  /** Where the log has a locator, or a record's contents. */
  address = 0

  /** `home` is the hash of scope and id: where the id's locator lives. */
  constructor(
    row: Stamped,
    readonly home: Key,
  ) {
    this.scope = row.scope
    this.id = row.id
    this.time = row.time
    this.writer = row.writer
    this.epoch = row.epoch
    this.key = row.key
    this.deleted = row.deleted
  }
}

export class Locator extends Entry {
  constructor(
    row: Stamped,
    home: Key,
    readonly stale: Key[],
  ) {
    super(row, home)
  }
}

/** A vector, and the payload that follows it in the log. They never change, and each has its own checksum. */
export interface Contents {
  address: number
  vectorBytes: number
  /** The vector's CRC-32. Equal vectors share it. */
  print: number
  payloadBytes: number
  payloadSum: number
}

export class StoredEntry extends Entry implements Contents {
  readonly vectorBytes: number
  readonly print: number
  readonly payloadBytes: number
  readonly payloadSum: number
  /** Searches find it. A new id stays out of them until its locator is written, in case it has been deleted. */
  visible = true

  /** `confirmed`: the locator is known to name this row. Until then the write may have stopped halfway. */
  constructor(
    row: Stamped,
    home: Key,
    contents: Contents,
    readonly confirmed: boolean,
  ) {
    super(row, home)
    this.address = contents.address
    this.vectorBytes = contents.vectorBytes
    this.print = contents.print
    this.payloadBytes = contents.payloadBytes
    this.payloadSum = contents.payloadSum
  }
}

export function fingerprintOf({ home, time, writer, epoch, key, deleted }: Entry): bigint {
  return rowFingerprint(home, time, writer, epoch, key, deleted)
}

/** As `fingerprint` of these. Written out, it compiles to machine words and allocates nothing on the way. */
export function rowFingerprint(
  home: Key,
  time: bigint,
  writer: bigint,
  epoch: bigint,
  key: Key,
  deleted: boolean,
): bigint {
  return fold(fold(fold(fold(fold(fold(0n, home), time), writer), epoch), key), deleted ? 1n : 0n)
}
