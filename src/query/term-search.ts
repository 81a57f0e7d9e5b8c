// One peer's part in a search by keywords or by a sparse vector. It is exact.
import { InvalidInputError, StaleEpochError } from '../core/errors.ts'
import type { Range } from '../core/keys.ts'
import { BATCH_BYTES } from '../core/limits.ts'
import { RangeMap } from '../core/range-map.ts'
import type { Slices } from '../core/slices.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { Nearest } from '../engine/nearest.ts'
import type { Answer } from '../engine/scope-index.ts'
import { Shortlist } from '../engine/shortlist.ts'
import { type Field, fieldFrom } from '../fields/field.ts'
import type { FieldIndex } from '../fields/field-index.ts'
import type { Selection } from '../fields/selection.ts'
import { UNSURE, YES } from '../fields/term-tests.ts'
import type { SearchRequest, ShareCount, Terms } from '../generated/messages.ts'
import type { RecordRows } from '../store/record-rows.ts'
import { score } from './scores.ts'
import { type Counts, countAll, countsFrom, listedBytesOf, Share, statisticsOf, UNLISTED } from './statistics.ts'

/** Up to this share of the scope, the records that a filter may pass are listed. */
const LISTED_SHARE = 1 / 64
const WHOLE_RING: Range = { start: 0n, end: 0n }

export function fieldSought({ keywords, schema, config }: Scope, { using = '' }: SearchRequest, terms: Terms): Field {
  if (terms.weights.length !== 4 * terms.terms.length) throw new InvalidInputError('each term needs one weight')
  if (terms.keywords === '') {
    if (!schema.sparse.has(using)) throw schema.unknown(using)
    return { kind: 'sparse', name: using }
  }
  if (keywords === undefined || terms.keywords !== config.keywords)
    throw new StaleEpochError('the setting keywords has changed')
  return fieldFrom({ kind: 'keywords', key: keywords.key, analysis: keywords })
}

export const needsCounts = ({ schema }: Scope, { keywords }: Terms, using = ''): boolean =>
  keywords !== '' || schema.sparse.get(using)?.idf === true

export class TermSearch {
  /** `current` has the keys that this peer answers for. */
  constructor(
    private readonly index: FieldIndex,
    private readonly rows: RecordRows,
    private readonly current: RangeMap,
    private readonly sought: Terms,
    private readonly withCounts: boolean,
  ) {}

  /** No record has been written since the index caught up. */
  get isUpToDate(): boolean {
    return this.index.stale.size === 0
  }

  /** Of the shares that lie within `whole`. */
  count(whole: Range[]): ShareCount[] {
    const held = RangeMap.of(whole)
    const { index, rows } = this
    const { terms, shares, epochs } = this.sought
    let room = epochs.length > 0 ? BATCH_BYTES : 0
    return shares.flatMap((range, number) => {
      if (!held.covers(range)) return []
      const isOfAnotherEpoch = number < epochs.length ? rows.placedBesides(epochs[number]) : undefined
      const slots = rows.slots(range, (slot) => rows.isVisible(slot) && isOfAnotherEpoch?.(slot) !== true)
      const share = new Share(index, slots)
      const counts = share.count(terms)
      room -= listedBytesOf(counts)
      const listed = room > 0 ? share.list(terms, rows.columns.home) : UNLISTED
      return { share: number, statistics: statisticsOf(counts), ...listed }
    })
  }

  /** A distance is minus the score. */
  async find(k: number, selection: Selection | undefined, slices: Slices): Promise<Answer> {
    const { index, rows } = this
    const { terms, weights } = this.sought
    const among = await selection?.candidates(LISTED_SHARE * rows.size)
    const complete = this.isUpToDate
    const nearest = new Nearest(k)
    const shortlist = new Shortlist(nearest)
    const unsure: Array<{ slot: number; distance: number; address: number }> = []
    const passes = (slot: number): boolean => (selection?.verdict(slot) ?? YES) === YES && this.isEligible(slot)
    const counts = this.withCounts ? this.counts() : undefined
    const take = (slot: number, score: number): number => {
      if (passes(slot)) shortlist.add(slot, 0 - score)
      else if (selection?.verdict(slot) === UNSURE)
        unsure.push({ slot, distance: 0 - score, address: rows.columns.address[slot] })
      return 0 - shortlist.bar
    }
    score(index, { terms, weights: vectorFrom(weights), counts }, { k, among, counts: passes, take })
    shortlist.hand(rows)

    // The indexes cannot tell whether these pass, so their payloads are read, the best first.
    let isUnchanged = true
    for (const { slot, distance, address } of unsure.sort((a, b) => a.distance - b.distance)) {
      if (distance > nearest.bar) break
      if (rows.columns.address[slot] !== address) isUnchanged = false
      else if (this.isEligible(slot) && selection?.has(slot)) nearest.offer(rows, slot, distance)
      if (slices.isOver()) await slices.next()
    }
    return { found: nearest.found, expected: 1, complete: complete && isUnchanged }
  }

  private isEligible(slot: number): boolean {
    const { index, rows, current } = this
    return index.knows(slot) && rows.isVisible(slot) && current.has(rows.columns.key[slot])
  }

  private counts(): Counts {
    const { index, rows, current } = this
    const { terms, statistics } = this.sought
    if (statistics !== undefined) return countsFrom(statistics, terms.length)
    if (current.covers(WHOLE_RING) && [...rows.open.values()].every(({ visible }) => visible))
      return countAll(index, terms)
    const slots = current.entries().flatMap((range) => rows.slots(range, (slot) => rows.isVisible(slot)))
    return new Share(index, slots).count(terms)
  }
}
