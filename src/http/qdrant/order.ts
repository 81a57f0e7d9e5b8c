// Qdrant's `order_by`, which knows only numbers, and takes a date for its microseconds since 1970.
import * as v from 'valibot'
import { isJsonObject, type Payload } from '../../core/json.ts'
import { elementsAt } from '../../filter/index.ts'
import { parseInstant } from '../../filter/instant.ts'
import { leadingValue } from '../../filter/order.ts'
import type { FilterOptions, KeyOrder, Scope } from '../../index.ts'
import { fields } from '../body.ts'
import { keyText } from './payloads.ts'

export type OrderValue = number | bigint

const FIRST_MICROSECOND = BigInt(Date.parse('0000-01-01T00:00:00Z')) * 1000n
const LAST_MICROSECOND = BigInt(Date.parse('9999-12-31T23:59:59Z')) * 1000n + 999_999n

const isNumber = (value: unknown): value is OrderValue => typeof value === 'number' || typeof value === 'bigint'
const isStart = (given: unknown): boolean =>
  typeof given === 'string' ? parseInstant(given) !== undefined : typeof given === 'bigint' || Number.isFinite(given)

const orderFields = fields({
  key: keyText('order_by'),
  direction: v.optional(v.picklist(['asc', 'desc'])),
  start_from: v.optional(v.custom<OrderValue | string>(isStart, 'must be a number or an RFC 3339 date')),
})
export type OrderBy = v.InferOutput<typeof orderFields>

export const orderBy: v.GenericSchema<unknown, OrderBy> = v.pipe(
  v.unknown(),
  v.check((given) => typeof given === 'string' || isJsonObject(given), 'must be a key or {key, direction, start_from}'),
  v.transform((given): unknown => (typeof given === 'string' ? { key: given } : given)),
  orderFields,
)

function floorDivide(dividend: bigint, divisor: bigint): bigint {
  return dividend / divisor - (dividend % divisor < 0n ? 1n : 0n)
}

/** Where a listing that takes in all of this microsecond begins. */
function dateAt(microseconds: OrderValue, descending: boolean): string {
  const round = descending ? Math.floor : Math.ceil
  let whole = typeof microseconds === 'bigint' ? microseconds : BigInt(round(microseconds))
  if (whole < FIRST_MICROSECOND) whole = FIRST_MICROSECOND
  if (whole > LAST_MICROSECOND) whole = LAST_MICROSECOND
  const milliseconds = floorDivide(whole, 1000n)
  const rest = String(whole - milliseconds * 1000n).padStart(3, '0')
  return new Date(Number(milliseconds)).toISOString().replace('Z', `${rest}${descending ? '999' : ''}Z`)
}

/** Numbers sort before dates and texts, so the first record tells. */
async function hasNumbers(scope: Scope, key: string, { filter, signal }: FilterOptions): Promise<boolean> {
  const { records } = await scope.page({ filter, signal, orderBy: { key }, limit: 1, withVectors: false })
  return records.some(({ payload }) => elementsAt(key)(payload).some(isNumber))
}

export async function toKeyOrder(scope: Scope, order: OrderBy, options: FilterOptions): Promise<KeyOrder> {
  const { key, direction, start_from: start } = order
  const descending = direction === 'desc'
  // Downwards, the library would begin with the texts.
  if (start === undefined) return { key, direction, startAt: descending ? dateAt(LAST_MICROSECOND, true) : undefined }
  // Clients go on from the last `order_value`, which is a number for a date too.
  const standsForDate = isNumber(start) && !(await hasNumbers(scope, key, options))
  return { key, direction, startAt: standsForDate ? dateAt(start, descending) : start }
}

/** Gives a payload's `order_value`, and nothing if it is a text that gives the payload its place. */
export function orderValueBy({ key, direction }: OrderBy): (payload: Payload) => OrderValue | undefined {
  const valuesOf = elementsAt(key)
  return (payload) => {
    const value = leadingValue(valuesOf(payload), direction === 'desc')?.value
    if (typeof value !== 'string') return value
    const nanoseconds = parseInstant(value)
    return nanoseconds === undefined ? undefined : floorDivide(nanoseconds, 1000n)
  }
}
