// One scope's rows of one table, in typed arrays by slot. A row at rest is no object.
import { type Buckets, type DigestTree, lowHalf } from '../core/digest-tree.ts'
import { compareKeys, contains, type Key, type Range } from '../core/keys.ts'
import type { Stamped } from '../core/rows.ts'
import type { ArchiveReader, Section } from './archive.ts'
import { columnSections, growColumns, loadColumns } from './columns.ts'
import { type Entry, NO_SLOT, rowFingerprint } from './entries.ts'
import { HomeChains } from './home-chains.ts'
import { Ids } from './ids.ts'

/** Fewer are quick to go through. */
const MIN_CHAINED_ROWS = 1024

const halvesOf = (column: BigUint64Array): Uint32Array => new Uint32Array(column.buffer)
const highHalf = (key: Key): number => Number(key >> 32n)

export abstract class ScopeRows<E extends Entry> {
  readonly ids: Ids
  readonly columns = {
    home: new BigUint64Array(),
    time: new BigUint64Array(),
    writer: new BigUint64Array(),
    epoch: new BigUint64Array(),
    key: new BigUint64Array(),
    address: new Float64Array(),
    deleted: new Uint8Array(),
  }
  /** Rows whose write is not finished. They have more to them than the columns hold, and stay the same objects. */
  readonly open = new Map<number, E>()
  /** Made when copies first differ, so a lone peer has none. */
  private chains: HomeChains | undefined
  private readonly lowOf = (slot: number): number => lowHalf(this.columns.home[slot])

  constructor(
    readonly scope: bigint,
    seed: number,
  ) {
    this.ids = new Ids(seed)
  }

  get size(): number {
    return this.ids.size
  }

  /** How much of the log these rows need. */
  abstract get logBytes(): number
  /** The column that says where on the ring each row lives. */
  abstract get places(): BigUint64Array
  protected abstract isOpen(entry: E): boolean
  protected abstract entryOf(row: Stamped, home: Key, slot: number): E

  get(id: string): E | undefined {
    const slot = this.ids.find(id)
    return slot === NO_SLOT ? undefined : this.at(slot, id)
  }

  /** The slot must be in use. */
  at(slot: number, id?: string): E {
    const open = this.open.get(slot)
    if (open !== undefined) return open
    const { home, time, writer, epoch, key, address, deleted } = this.columns
    const row = {
      scope: this.scope,
      id: id ?? this.ids.at(slot),
      time: time[slot],
      writer: writer[slot],
      epoch: epoch[slot],
      key: key[slot],
      deleted: deleted[slot] === 1,
    }
    const entry = this.entryOf(row, home[slot], slot)
    entry.slot = slot
    entry.address = address[slot]
    return entry
  }

  /** Stores the row in the place of the one before, if there was one, and gives it its slot. */
  put(entry: E, before: E | undefined): void {
    const slot = before?.slot ?? this.ids.add(entry.id)
    if (before === undefined) growColumns(this.columns, slot + 1)
    const { home, time, writer, epoch, key, address, deleted } = this.columns
    entry.slot = slot
    home[slot] = entry.home
    time[slot] = entry.time
    writer[slot] = entry.writer
    epoch[slot] = entry.epoch
    key[slot] = entry.key
    address[slot] = entry.address
    deleted[slot] = Number(entry.deleted)
    if (this.isOpen(entry)) this.open.set(slot, entry)
    else this.open.delete(slot)
    if (this.chains?.isTooCoarseFor(this.size)) this.chains = undefined
    if (before === undefined) this.chains?.add(slot)
  }

  remove({ slot }: E): void {
    this.chains?.remove(slot)
    this.ids.remove(slot)
    this.open.delete(slot)
  }

  /** Visits the slots in use, or those of the rows that live in a range. */
  forEach(range: Range | undefined, visit: (slot: number) => void): void {
    const { slots, columns } = this.ids
    const { length } = columns
    if (range === undefined || range.start === range.end) {
      for (let slot = 0; slot < slots; slot++) if (length[slot] > 0) visit(slot)
      return
    }
    // The high halves of the keys settle nearly every row, and need no bigints.
    const { places } = this
    const halves = halvesOf(places)
    const [start, end, wraps] = [highHalf(range.start), highHalf(range.end), range.start > range.end]
    for (let slot = 0; slot < slots; slot++) {
      if (length[slot] === 0) continue
      const high = halves[2 * slot + 1]
      if (high === start || high === end) {
        if (contains(range, places[slot])) visit(slot)
      } else if (wraps ? high > start || high < end : high > start && high < end) visit(slot)
    }
  }

  slots(range?: Range, test?: (slot: number) => boolean): number[] {
    const slots: number[] = []
    this.forEach(range, (slot) => {
      if (test === undefined || test(slot)) slots.push(slot)
    })
    return slots
  }

  /** As `slots` over the whole ring, in a quarter of the memory: for scans. */
  allSlots(test?: (slot: number) => boolean): Uint32Array {
    const slots = new Uint32Array(this.size)
    let count = 0
    this.forEach(undefined, (slot) => {
      if (test === undefined || test(slot)) slots[count++] = slot
    })
    return slots.subarray(0, count)
  }

  count(range?: Range, test?: (slot: number) => boolean): number {
    let count = 0
    this.forEach(range, (slot) => {
      if (test === undefined || test(slot)) count++
    })
    return count
  }

  entries(range?: Range, test?: (slot: number) => boolean): E[] {
    return this.slots(range, test).map((slot) => this.at(slot))
  }

  /** The rows that are in these slots now. */
  present(slots: number[]): E[] {
    return slots.filter((slot) => this.ids.has(slot)).map((slot) => this.at(slot))
  }

  /** A test for the rows that another epoch has placed. */
  placedBesides(tag: bigint): (slot: number) => boolean {
    const halves = halvesOf(this.columns.epoch)
    const [low, high] = [Number(tag & 0xffff_ffffn), highHalf(tag)]
    return (slot) => halves[2 * slot] !== low || halves[2 * slot + 1] !== high
  }

  /** A test for the rows that an earlier epoch has placed. */
  placedBefore(tag: bigint): (slot: number) => boolean {
    const halves = halvesOf(this.columns.epoch)
    const [low, high] = [Number(tag & 0xffff_ffffn), highHalf(tag)]
    return (slot) => halves[2 * slot + 1] < high || (halves[2 * slot + 1] === high && halves[2 * slot] < low)
  }

  addTo(digest: DigestTree, range: Range): void {
    const { home, time, writer, epoch, key, deleted } = this.columns
    const halves = halvesOf(home)
    this.forEach(range, (slot) => {
      const print = rowFingerprint(home[slot], time[slot], writer[slot], epoch[slot], key[slot], deleted[slot] === 1)
      digest.toggle(halves[2 * slot], print, 1)
    })
  }

  /** The slots of the range's rows in those buckets of a digest, for which `isWanted` is the test. */
  inBuckets(range: Range, buckets: Buckets, isWanted: (low: number) => boolean): number[] {
    if (this.size < MIN_CHAINED_ROWS) return this.slots(range, (slot) => isWanted(this.lowOf(slot)))
    if (this.chains === undefined) {
      const chains = new HomeChains(this.size, this.lowOf)
      this.forEach(undefined, (slot) => chains.add(slot))
      this.chains = chains
    }
    return this.chains.slotsIn(buckets).filter((slot) => contains(range, this.places[slot]))
  }

  /** Of these slots, the `limit` with the lowest homes, in that order. */
  lowestHomes(slots: number[], limit: number): number[] {
    const { home } = this.columns
    const halves = halvesOf(home)
    const kept: number[] = []
    const cut = (): unknown =>
      kept.sort((a, b) => halves[2 * a + 1] - halves[2 * b + 1] || compareKeys(home[a], home[b])).splice(limit)
    let bar = Number.POSITIVE_INFINITY
    for (const slot of slots) {
      if (halves[2 * slot + 1] > bar || kept.push(slot) <= 2 * limit) continue
      cut()
      bar = halves[2 * kept[limit - 1] + 1]
    }
    cut()
    return kept
  }

  /** Without the open rows' own fields. */
  *sections(): Generator<Section> {
    yield* this.ids.sections()
    yield* columnSections(this.columns, this.ids.slots)
  }

  load(archive: ArchiveReader): void {
    this.ids.load(archive)
    loadColumns(this.columns, this.ids.slots, archive)
  }
}
