// Both ends of `diff`. The caller sends its digests of some buckets. Of those that differ, the receiver lists the small
// ones and names the large ones, whose parts the caller then asks about. A peer of format 1 knows only the top level,
// and so always lists.
import { checkInteger, required } from '../core/checks.ts'
import { chunks } from '../core/collections.ts'
import { type Buckets, bitsFor, MAX_BITS, partsOf, ROOT, STEP_BITS, TOP_BITS } from '../core/digest-tree.ts'
import { InvalidInputError } from '../core/errors.ts'
import { bareRow } from '../core/rows.ts'
import { type DiffRequest, type DiffResponse, type Row, type Shelf, Table } from '../generated/messages.ts'
import type { Entry, Locator, StoredEntry } from '../store/entries.ts'
import { locatorRow } from '../store/locator-store.ts'
import type { RowTable } from '../store/row-table.ts'

/** A page holds up other work for some milliseconds. */
const ROWS_PER_PAGE = 2048
const MAX_PARENTS = 256

/** The other peer's rows in some buckets. */
export interface Page {
  rows: Row[]
  listed: Buckets
}

/** The other peer's rows in the buckets where it differs from the table, which may change between two pages. */
export async function* differences(
  table: RowTable<Entry>,
  shelf: Shelf,
  confirmedOnly: boolean,
  ask: (request: DiffRequest) => Promise<DiffResponse>,
): AsyncGenerator<Page> {
  const open = [{ parents: ROOT, bits: TOP_BITS }]
  for (const { parents, bits } of open) {
    const buckets = partsOf(parents, bits)
    const finer = parents === ROOT ? undefined : { bits, parentBits: parents.bits, parents: parents.numbers }
    for (let firstBucket = 0; firstBucket < buckets.numbers.length; ) {
      const digests = new Uint8Array(table.digest(shelf.replicas, shelf, bits).of(buckets).buffer)
      const answer = await ask({ shelf, buckets: digests, firstBucket, confirmedOnly, maySplit: true, finer })
      firstBucket = Math.max(answer.nextBucket, firstBucket + 1)
      if (answer.split.length > 0) checkStep(bits, answer.splitBits)
      for (const numbers of chunks(answer.split, MAX_PARENTS))
        open.push({ parents: checked({ bits, numbers }), bits: answer.splitBits })
      const listed = checked({ bits, numbers: finer === undefined ? [...answer.listed] : answer.listedFiner })
      if (listed.numbers.length > 0) yield { rows: answer.rows, listed }
    }
  }
}

export function answerDiff(table: RowTable<Entry>, request: DiffRequest): DiffResponse {
  const shelf = required(request.shelf, 'shelf')
  const buckets = bucketsOf(request)
  const { bits, numbers } = buckets
  if (request.buckets.length !== 8 * numbers.length)
    throw new InvalidInputError(`a digest has ${8 * numbers.length} bytes`)
  const theirs = new BigUint64Array(new Uint8Array(request.buckets).buffer)
  const tree = table.digest(shelf.replicas, shelf, bits)
  const mine = tree.of(buckets)
  const rowsEach = tree.count / 2 ** bits
  const splitBits = Math.min(bits + STEP_BITS, bitsFor(tree.count))
  // Where either has nothing, all the parts would differ too.
  const isWorthSplitting = (i: number): boolean => mine[i] !== 0n && (theirs[i] !== 0n || rowsEach > ROWS_PER_PAGE)

  const [listed, split]: number[][] = [[], []]
  let next = request.firstBucket
  for (; next < numbers.length && listed.length * rowsEach < ROWS_PER_PAGE; next++) {
    if (mine[next] === theirs[next]) continue
    if (request.maySplit && splitBits > bits && isWorthSplitting(next)) split.push(numbers[next])
    else listed.push(numbers[next])
  }
  const entries = table.inBuckets(shelf.replicas, shelf, { bits, numbers: listed })
  const isTop = request.finer === undefined
  return {
    rows: rowsOf(shelf.table, entries, request.confirmedOnly),
    nextBucket: next,
    listed: Uint8Array.from(isTop ? listed : []),
    listedFiner: isTop ? [] : listed,
    split,
    splitBits,
  }
}

function rowsOf(table: Table, entries: Entry[], confirmedOnly: boolean): Row[] {
  if (table === Table.LOCATORS) return (entries as Locator[]).map(locatorRow)
  return (entries as StoredEntry[]).filter(({ confirmed }) => confirmed || !confirmedOnly).map((it) => bareRow(it))
}

function bucketsOf({ finer }: DiffRequest): Buckets {
  if (finer === undefined) return partsOf(ROOT, TOP_BITS)
  checkInteger('the bits of the parents', finer.parentBits, TOP_BITS, MAX_BITS - 1)
  checkStep(finer.parentBits, finer.bits)
  checkInteger('the number of parents', finer.parents.length, 1, MAX_PARENTS)
  return partsOf(checked({ bits: finer.parentBits, numbers: finer.parents }), finer.bits)
}

function checkStep(from: number, to: number): void {
  checkInteger('the bits of a bucket', to, from + 1, Math.min(MAX_BITS, from + STEP_BITS))
}

function checked(buckets: Buckets): Buckets {
  for (const number of buckets.numbers) checkInteger('a bucket', number, 0, 2 ** buckets.bits - 1)
  return buckets
}
