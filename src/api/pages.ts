// Reading a scope in pages.
import { checkId, checkInteger } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import type { Operate } from '../core/rpc.ts'
import { elementsAt } from '../filter/index.ts'
import { keyCursor, leadingValue, parseKeyCursor, type Sortable, sortableOf } from '../filter/order.ts'
import type * as pb from '../generated/messages.ts'
import { noticingStale } from './calls.ts'
import { checkOptions, choice, filterText, flag, isObject, MAX_UINT32, shown, toKey } from './input.ts'
import { presenterFor, toPayload } from './output.ts'
import type { BareRecord, KeyOrder, Page, PageOptions, ScanOptions } from './types.ts'

export const SCAN_OPTIONS = ['filter', 'from', 'orderBy', 'withVectors', 'withVersions']
const DEFAULT_PAGE_ROWS = 100

function toOrder(orderBy: ScanOptions['orderBy']): pb.Order | undefined {
  if (orderBy === undefined) return undefined
  if (orderBy === 'id') return { byId: true, key: '', descending: false }
  if (!isObject(orderBy)) throw new InvalidInputError(`orderBy must be 'id' or { key }, not ${shown(orderBy)}`)
  checkOptions(orderBy, ['key', 'direction', 'startAt'])
  const descending = choice('direction', orderBy.direction, ['asc', 'desc'], 'asc') === 'desc'
  return { byId: false, key: toKey('the key of orderBy', orderBy.key), descending }
}

function startOf({ startAt }: KeyOrder): string | undefined {
  if (startAt === undefined) return undefined
  const value = sortableOf(startAt instanceof Date ? startAt.toJSON() : startAt)
  if (value !== undefined && (typeof startAt !== 'number' || Number.isFinite(startAt))) return keyCursor(value, '')
  throw new InvalidInputError(`startAt must be a number, a date or a string, not ${shown(startAt)}`)
}

function firstCursor({ from, orderBy }: ScanOptions): string | undefined {
  if (from === undefined) return typeof orderBy === 'object' ? startOf(orderBy) : undefined
  if (typeof orderBy !== 'object') checkId(from)
  else if (typeof from === 'string') parseKeyCursor(from)
  else throw new InvalidInputError(`from must be a string, not ${shown(from)}`)
  return from
}

function cursorAt(item: pb.Item, orderBy: ScanOptions['orderBy']): string {
  if (typeof orderBy !== 'object') return item.id
  const values = elementsAt(orderBy.key)(toPayload(item.payload))
  return keyCursor(leadingValue(values, orderBy.direction === 'desc') as Sortable, item.id)
}

/** The answers of a scan, each of at most `limit` records. */
export async function* answersOf(
  operate: Operate,
  scope: string,
  options: ScanOptions,
  limit: number,
): AsyncGenerator<pb.Item[]> {
  const withoutVectors = !flag('withVectors', options.withVectors, true)
  const order = toOrder(options.orderBy)
  const request = { scope, limit, filter: filterText(options.filter), withoutVectors, order }
  const method = order === undefined ? methods.scan : methods.scanInOrder
  let from = firstCursor(options)
  do {
    const answer: pb.ScanResponse = await operate(method, { ...request, from }, options.signal)
    yield answer.items
    from = answer.next
  } while (from !== undefined)
}

export async function pageOf(operate: Operate, scope: string, options: PageOptions): Promise<Page<BareRecord>> {
  checkOptions(options, [...SCAN_OPTIONS, 'limit'])
  const { limit = DEFAULT_PAGE_ROWS } = options
  checkInteger('limit', limit, 1, MAX_UINT32)
  const present = presenterFor(options)
  const page: Page<BareRecord> = { records: [] }
  const watched = noticingStale(operate, () => {
    page.stale = true
  })
  // One record past the page tells whether there is a next page, and where it begins.
  for await (const items of answersOf(watched, scope, options, Math.min(limit + 1, BATCH_ROWS))) {
    for (const item of items) {
      if (page.records.length === limit) return { ...page, next: cursorAt(item, options.orderBy) }
      page.records.push(present(item))
    }
  }
  return page
}
