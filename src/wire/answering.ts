// What the two ways of answering a call share: whole on a stream, or in parts through a relay.
import { BusyError, InvalidInputError } from '../core/errors.ts'
import { BATCH_BYTES, MAX_DIMENSIONS } from '../core/limits.ts'
import { type AnyMethod, methods } from '../core/methods.ts'
import type { CallContext, Dispatch } from '../core/rpc.ts'
import type { IdsRequest, QueryRequest, ScanRequest } from '../generated/messages.ts'
import { decodeBounded } from './decode.ts'
import { MAX_BODY_BYTES } from './frame-stream.ts'
import type { Origin } from './gate.ts'

/** Messages below this size pass whatever memory is in use, so that one caller cannot starve the rest. */
export const SMALL_BYTES = 64 * 1024

const PAYLOAD_BYTES = 4 * 1024
const RECORD_BYTES = PAYLOAD_BYTES + 4 * MAX_DIMENSIONS

/** Bytes of requests and answers that a group of callers may hold at once. */
export class Budget {
  used = 0
  private readonly waiting: Array<() => void> = []

  constructor(readonly limit: number) {}

  /** No batch fits. */
  get tight(): boolean {
    return this.used + BATCH_BYTES > this.limit
  }

  add(bytes: number): void {
    this.used += bytes
    if (this.waiting.length > 0 && !this.tight) for (const wake of this.waiting.splice(0)) wake()
  }

  eased(): Promise<void> {
    return new Promise((resolve) => this.waiting.push(resolve))
  }
}

export function affords(budgets: Budget[], bytes: number): boolean {
  return budgets.every((budget) => budget.used + bytes <= budget.limit)
}

export function checkRoom(budgets: Budget[], bytes: number): void {
  if (bytes > SMALL_BYTES && !affords(budgets, bytes))
    throw new BusyError('this peer holds too many large messages; try again')
}

export function charge(budgets: Budget[], bytes: number): void {
  for (const budget of budgets) budget.add(bytes)
}

/** A call that is being answered. Most never read their signal, and so never pay for one. */
export class Running implements CallContext {
  readonly from: string
  readonly deadline: number
  aborted?: Error
  /** Bytes set aside for the answer. */
  reserved = 0
  private controller?: AbortController

  constructor(
    readonly origin: Origin,
    readonly budgets: Budget[],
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

  /** Call it once the answer has been charged in the reserve's place, or waiting calls would take that room. */
  release(): void {
    charge(this.budgets, -this.reserved)
    this.reserved = 0
  }

  abort(reason: Error): void {
    this.aborted ??= reason
    this.controller?.abort(reason)
  }
}

/** A guess at the size of the answer to a client's read, where a few bytes can ask for megabytes. */
function expectedBytes(method: AnyMethod, request: unknown): number {
  if (method === methods.get) return (request as IdsRequest).ids.length * RECORD_BYTES
  if (method === methods.scan) return (request as ScanRequest).limit * RECORD_BYTES || BATCH_BYTES
  if (method !== methods.query) return 0
  const { k, withVectors, vector } = request as QueryRequest
  return k * (PAYLOAD_BYTES + (withVectors ? vector.byteLength : 0))
}

/** Waits until the budgets can set the bytes aside: once an answer is made, its memory is already spent. */
async function reserve(call: Running, bytes: number): Promise<void> {
  const tightest = (): Budget | undefined => call.budgets.find((budget) => budget.tight)
  for (let budget = tightest(); budget !== undefined && call.aborted === undefined; budget = tightest())
    await budget.eased()
  if (call.aborted !== undefined) throw call.aborted
  call.reserved = bytes
  charge(call.budgets, bytes)
}

/** From the bytes of a request to the bytes of its answer. */
export async function answer(
  dispatch: Dispatch,
  method: AnyMethod,
  body: Uint8Array,
  call: Running,
): Promise<Uint8Array> {
  const request = decodeBounded(method.request, body, method.name)
  const expected = Math.min(expectedBytes(method, request), BATCH_BYTES)
  if (expected > SMALL_BYTES) await reserve(call, expected)
  const bytes = method.response.encode(await dispatch(method, request, call))
  if (bytes.byteLength <= MAX_BODY_BYTES) return bytes
  throw new InvalidInputError(
    `the answer to ${method.name} has ${bytes.byteLength} bytes; the limit is ${MAX_BODY_BYTES}, so ask for less`,
  )
}
