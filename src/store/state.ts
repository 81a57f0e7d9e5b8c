import { crc32 } from 'node:zlib'
import { Signal, sum } from '../core/collections.ts'
import { NO_BYTES } from '../core/rows.ts'
import { type Change, recordHeadBytes } from './changes.ts'
import type { Contents } from './entries.ts'
import type { Journal, Transaction } from './journal.ts'
import type { Log } from './log.ts'

type StateChange = Extract<Change, { key: string }>
export type Value = Extract<Change, { kind: 'value' | 'bulky value' }>

/** Values under this prefix stay on the disk. Other peers have them too. */
export const BULKY = 'epoch/'
/** So do these, which are many and are written once. */
export const PAGES = 'graves/'
/** Every other value is written twice, since a scope's records are of no use without its entry and its epoch. */
const COPIES = 2

const addressOf = (value: Value): number => (value.kind === 'value' ? value.address : value.contents.address)

function logBytesOf(value: Value): number {
  const head = recordHeadBytes(value.key.length)
  const copies = value.key.startsWith(PAGES) ? 1 : COPIES
  return copies * (head + (value.kind === 'value' ? value.value.length : value.contents.payloadBytes))
}

/** All that a peer stores besides rows, as values by key: the catalogue, epochs, and its own place in the swarm. */
export class State {
  readonly values = new Map<string, Value>()
  readonly pageChanged = new Signal<[key: string, isThere: boolean]>()
  /** A page has failed its checksum. It is gone from memory, and stays in the log until the next checkpoint. */
  readonly pageDamaged = new Signal<[key: string]>()
  /** What `keep` has failed to save. */
  private readonly unkept = new Map<string, () => Uint8Array>()

  constructor(
    readonly journal: Journal,
    private readonly log: Log,
  ) {}

  get logBytes(): number {
    return sum(this.values.values(), logBytesOf)
  }

  /** A bulky value of which both copies are damaged counts as missing. */
  read(key: string): Uint8Array | undefined {
    const found = this.values.get(key)
    if (found?.kind !== 'bulky value') return found?.value
    if (!key.startsWith(PAGES)) return this.readCopy(found.contents, 0) ?? this.readCopy(found.contents, 1)
    const page = this.readCopy(found.contents, 0)
    if (page !== undefined) return page
    this.apply({ kind: 'value gone', key })
    this.pageDamaged.emit(key)
    return undefined
  }

  /** In order. */
  keys(prefix: string): string[] {
    return [...this.values.keys()].filter((key) => key.startsWith(prefix)).sort()
  }

  /** Resolves once the value would survive a power cut. */
  write(key: string, value: Uint8Array): Promise<void> {
    return this.journal.run((tx) => {
      this.stage(tx, key, value)
      tx.sync = true
    })
  }

  /** Saves a piece of state as it is when its turn comes, once however often this was called meanwhile. */
  keep(key: string, encode: () => Uint8Array): Promise<void> {
    const saved = this.journal.run((tx) => {
      if (!tx.staged(this).has(key)) this.stage(tx, key, encode())
      tx.sync = true
    })
    this.unkept.delete(key)
    saved.catch(() => this.unkept.set(key, encode))
    return saved
  }

  /** Saves what a full disk or a stopping peer has refused, which may never change again. */
  async keepRefused(): Promise<void> {
    if (this.unkept.size === 0) return
    await this.journal.runAlone((tx) => {
      for (const [key, encode] of this.unkept) {
        this.stage(tx, key, encode())
        tx.effects.push(() => this.unkept.get(key) === encode && this.unkept.delete(key))
      }
      tx.sync = true
    })
  }

  remove(keys: string[]): Promise<void> {
    for (const key of keys) this.unkept.delete(key)
    return this.journal.run((tx) => {
      for (const key of keys) this.stage(tx, key, undefined)
    })
  }

  /** Without a value, the key goes. */
  stage(tx: Transaction, key: string, value: Uint8Array | undefined): void {
    if (value === undefined) tx.staged(this).delete(key)
    else tx.staged(this).set(key, value)
    const change = this.added(tx, key, value)
    tx.effects.push(() => this.apply(change))
  }

  apply(change: StateChange): void {
    if (change.kind === 'value gone') this.values.delete(change.key)
    else this.values.set(change.key, change)
    if (change.key.startsWith(PAGES)) this.pageChanged.emit(change.key, change.kind !== 'value gone')
  }

  clear(): void {
    for (const key of [...this.values.keys()]) this.apply({ kind: 'value gone', key })
  }

  /** Writes again, at the end of the log, the values that lie before an address. The transaction must be empty. */
  copyBefore(tx: Transaction, address: number): void {
    for (const value of this.values.values()) {
      const bytes = addressOf(value) < address ? this.read(value.key) : null
      if (bytes !== null && this.values.has(value.key)) this.stage(tx, value.key, bytes)
    }
  }

  /** Writes a bulky value again if just one of its copies is sound, and removes it if none is. The transaction must be empty. */
  mend(tx: Transaction, key: string): void {
    const found = this.values.get(key)
    if (found?.kind !== 'bulky value') return
    const sound = [0, 1].flatMap((copy) => this.readCopy(found.contents, copy) ?? [])
    if (sound.length < COPIES) this.stage(tx, key, sound[0])
  }

  private readCopy({ address, payloadBytes, payloadSum }: Contents, copy: number): Uint8Array | undefined {
    const bytes = new Uint8Array(payloadBytes)
    return this.log.read(address + copy * payloadBytes, bytes) && crc32(bytes) === payloadSum ? bytes : undefined
  }

  private added(tx: Transaction, key: string, value: Uint8Array | undefined): StateChange {
    if (value === undefined) {
      tx.add({ kind: 'value gone', key })
      return { kind: 'value gone', key }
    }
    if (key.startsWith(PAGES)) {
      const contents = { address: 0, vectorBytes: 0, print: 0, payloadBytes: value.length, payloadSum: crc32(value) }
      const change: Value = { kind: 'bulky value', key, contents }
      tx.add(change, NO_BYTES, value)
      return change
    }
    if (key.startsWith(BULKY)) {
      // One copy takes a vector's place, and the other a payload's. A second head follows them.
      const [length, crc] = [value.length, crc32(value)]
      const contents = { address: 0, vectorBytes: length, print: crc, payloadBytes: length, payloadSum: crc }
      const change: Value = { kind: 'bulky value', key, contents }
      tx.add(change, value, value)
      tx.add(change)
      return change
    }
    const change: Value = { kind: 'value', key, value: new Uint8Array(value), address: 0 }
    for (let copy = 0; copy < COPIES; copy++) tx.add(change)
    return change
  }
}
