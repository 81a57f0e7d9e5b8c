import type { ArchiveReader, Section } from '../store/archive.ts'
import type { Admits, Nearest } from './nearest.ts'

/**
 * What `cells` and `graph` have in common: a way to find most of the nearest among the slots that it has been given.
 * It is derived from the store, and reads the vectors from there.
 */
export interface Approximate {
  /** A scope of up to this many records is scanned instead. */
  readonly flatLimit: number
  /** Efforts run from 0 to this. Each step should miss about half as much as the one before. */
  readonly topEffort: number
  /** Whether the top effort can be trusted on any data. If not, searches are exact until something is known. */
  readonly isSafeAtTop: boolean
  /** It has work of its own to finish. */
  readonly busy: boolean
  /** It should be given no more for now. */
  readonly isFull: boolean

  /** Where a filter passes no more records than this, to compare them all is quicker than to search for k of them. */
  scanLimit(k: number): number
  /** Loads what was saved, if anything was. Throws `FormatError` if that is damaged. */
  open(saved: ArchiveReader | undefined): Promise<void>
  /** After `open`: drops the slots whose vectors are not the ones that it knew. */
  reconcile(): void
  has(slot: number): boolean
  /** The bytes are the record's vector, and do not last. */
  add(slot: number, vector: Uint8Array): void
  /** Ignores a slot that it does not hold. */
  remove(slot: number): void
  /** One piece of background work. False when there is none. */
  step(): boolean
  /**
   * Offers what it finds. False if a record that it found was replaced meanwhile: the new version may be as near.
   * `among`, if it is known, lists in order every slot that is admitted.
   */
  search(
    query: Float32Array,
    effort: number,
    nearest: Nearest,
    admits?: Admits,
    among?: Uint32Array,
  ): boolean | Promise<boolean>
  /** Nothing may change until the last has been taken. */
  sections(): Iterable<Section>
  /** Gives its memory back. It must not be used afterwards. */
  release(): void
}
