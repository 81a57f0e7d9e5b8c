import { crc32 } from 'node:zlib'
import { sum } from '../core/collections.ts'
import { NO_BYTES } from '../core/rows.ts'
import { type Change, recordHeadBytes } from './changes.ts'
import type { Journal, Transaction } from './journal.ts'
import type { Log } from './log.ts'

type StateChange = Extract<Change, { key: string }>
export type Value = Extract<Change, { kind: 'value' | 'bulky value' }>

/** Values under this prefix stay on the disk. Other peers have them too. */
const BULKY = 'epoch/'
/** Any other value is written this often, since a scope's records are of no use without its entry. */
const COPIES = 2

const addressOf = (value: Value): number => (value.kind === 'value' ? value.address : value.contents.address)

function logBytesOf(value: Value): number {
  const head = recordHeadBytes(value.key.length)
  return value.kind === 'value' ? COPIES * (head + value.value.length) : head + value.contents.payloadBytes
}

/** All that a peer stores besides rows, as values by key: the catalogue, epochs, and its own place in the swarm. */
export class State {
  readonly values = new Map<string, Value>()

  constructor(
    readonly journal: Journal,
    private readonly log: Log,
  ) {}

  get logBytes(): number {
    return sum(this.values.values(), logBytesOf)
  }

  /** A bulky value that is damaged counts as missing. */
  read(key: string): Uint8Array | undefined {
    const found = this.values.get(key)
    if (found?.kind !== 'bulky value') return found?.value
    const { address, payloadBytes, payloadSum } = found.contents
    const bytes = new Uint8Array(payloadBytes)
    return this.log.read(address, bytes) && crc32(bytes) === payloadSum ? bytes : undefined
  }

  /** In order. */
  keys(prefix: string): string[] {
    return [...this.values.keys()].filter((key) => key.startsWith(prefix)).sort()
  }

  /** Resolves once the value would survive a power cut. */
  write(key: string, value: Uint8Array): Promise<void> {
    return this.keep(key, () => value)
  }

  /** Saves a piece of state as it is when its turn comes, once however often this was called meanwhile. */
  keep(key: string, encode: () => Uint8Array): Promise<void> {
    return this.journal.run((tx) => {
      if (!tx.staged(this).has(key)) this.stage(tx, key, encode())
      tx.sync = true
    })
  }

  remove(keys: string[]): Promise<void> {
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
  }

  /** Writes again, at the end of the log, the values that lie before an address. The transaction must be empty. */
  copyBefore(tx: Transaction, address: number): void {
    for (const value of this.values.values()) {
      if (addressOf(value) < address) this.stage(tx, value.key, this.read(value.key))
    }
  }

  private added(tx: Transaction, key: string, value: Uint8Array | undefined): StateChange {
    if (value === undefined) {
      tx.add({ kind: 'value gone', key })
      return { kind: 'value gone', key }
    }
    if (key.startsWith(BULKY)) {
      const contents = { address: 0, vectorBytes: 0, print: 0, payloadBytes: value.length, payloadSum: crc32(value) }
      tx.add({ kind: 'bulky value', key, contents }, NO_BYTES, value)
      return { kind: 'bulky value', key, contents }
    }
    const change: Value = { kind: 'value', key, value: new Uint8Array(value), address: 0 }
    for (let copy = 0; copy < COPIES; copy++) tx.add(change)
    return change
  }
}
