// The records of a scroll, or of a query that has no vector: by id, or by a payload key.
import { type BareRecord, FormatError, type PageOptions, type ScanOptions, type Scope } from '../../index.ts'
import { type OrderBy, type OrderValue, orderValueBy, toKeyOrder } from './order.ts'
import { unorderedScroll } from './unordered-scroll.ts'

/** A page of a thousand points, and the one that tells where the next begins. */
const MAX_PAGE_RECORDS = 1001

export interface Listed extends BareRecord {
  orderValue?: OrderValue
}

export interface Listing extends Omit<ScanOptions, 'orderBy'> {
  order?: OrderBy
  /** About how many records the caller will take. */
  wanted: number
}

async function* recordsOf(scope: Scope, options: PageOptions): AsyncGenerator<BareRecord> {
  let { from } = options
  do {
    const page = await scope.page({ ...options, from })
    yield* page.records
    from = page.next
  } while (from !== undefined)
}

async function* byId(scope: Scope, options: PageOptions): AsyncGenerator<Listed> {
  let hasBegun = false
  try {
    for await (const record of recordsOf(scope, { ...options, orderBy: 'id' })) {
      hasBegun = true
      yield record
    }
  } catch (error) {
    // A change of order on the way would repeat some records and miss others.
    if (hasBegun || !(error instanceof FormatError)) throw error
    yield* unorderedScroll(scope, options)
  }
}

async function* byKey(scope: Scope, order: OrderBy, options: PageOptions): AsyncGenerator<Listed> {
  const orderValueOf = orderValueBy(order)
  for await (const record of recordsOf(scope, { ...options, orderBy: await toKeyOrder(scope, order, options) })) {
    const orderValue = orderValueOf(record.payload)
    // Only texts follow, which Qdrant does not order.
    if (orderValue === undefined) return
    yield { orderValue, ...record }
  }
}

export function list(scope: Scope, { order, wanted, ...reading }: Listing): AsyncGenerator<Listed> {
  const options = { ...reading, limit: Math.min(wanted, MAX_PAGE_RECORDS) }
  return order === undefined ? byId(scope, options) : byKey(scope, order, options)
}
