// What the two ways of answering a call share: whole on a stream, or in parts through a relay.
import { BusyError, InvalidInputError } from '../core/errors.ts'
import type { AnyMethod } from '../core/methods.ts'
import type { CallContext, Dispatch } from '../core/rpc.ts'
import { decodeBounded } from './decode.ts'
import { MAX_BODY_BYTES } from './frame-stream.ts'
import type { Origin } from './gate.ts'

/** Messages below this size pass whatever memory is in use, so that one caller cannot starve the rest. */
export const SMALL_BYTES = 64 * 1024

/** Bytes of requests and answers that a group of callers may hold at once. */
export class Budget {
  used = 0
  constructor(readonly limit: number) {}
}

export function affords(budgets: Budget[], bytes: number): boolean {
  return budgets.every((budget) => budget.used + bytes <= budget.limit)
}

export function checkRoom(budgets: Budget[], bytes: number): void {
  if (bytes > SMALL_BYTES && !affords(budgets, bytes))
    throw new BusyError('this peer holds too many large messages; try again')
}

export function charge(budgets: Budget[], bytes: number): void {
  for (const budget of budgets) budget.used += bytes
}

/** A call that is being answered. Most never read their signal, and so never pay for one. */
export class Running implements CallContext {
  readonly from: string
  readonly deadline: number
  aborted?: Error
  private controller?: AbortController

  constructor(
    readonly origin: Origin,
    now: number,
    timeoutMs: number,
  ) {
    this.from = origin.from
    this.deadline = timeoutMs === 0 ? Number.POSITIVE_INFINITY : now + timeoutMs
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    if (this.aborted !== undefined) this.controller.abort(this.aborted)
    return this.controller.signal
  }

  abort(reason: Error): void {
    this.aborted ??= reason
    this.controller?.abort(reason)
  }
}

/** From the bytes of a request to the bytes of its answer. */
export async function answer(
  dispatch: Dispatch,
  method: AnyMethod,
  body: Uint8Array,
  call: Running,
): Promise<Uint8Array> {
  const bytes = method.response.encode(await dispatch(method, decodeBounded(method.request, body, method.name), call))
  if (bytes.byteLength <= MAX_BODY_BYTES) return bytes
  throw new InvalidInputError(
    `the answer to ${method.name} has ${bytes.byteLength} bytes; the limit is ${MAX_BODY_BYTES}, so ask for less`,
  )
}
