import { concat } from 'uint8arrays/concat'
import { BusyError, ClosedError, InvalidInputError, UnreachableError } from '../core/errors.ts'
import { type AnyMethod, PROTOCOLS, type Protocol } from '../core/methods.ts'
import type { Dispatch } from '../core/rpc.ts'
import type { Part, PartAnswer } from '../generated/messages.ts'
import { affords, answer, type Budget, charge, Running } from './answering.ts'
import { MAX_BODY_BYTES } from './frame-stream.ts'
import type { Gate, Origin } from './gate.ts'
import { ownMethods } from './own-methods.ts'

// What each call and each piece is taken to cost beside its bytes, so that the budgets bound their number too.
const CALL_BYTES = 16 * 1024
const PIECE_BYTES = 512
// A call that is not running, and whose caller has been silent for this long, is dropped.
const SILENT_MS = 60_000

interface Transfer {
  method: AnyMethod
  call: Running
  size: number
  pieces: Uint8Array[]
  received: number
  answer?: Promise<Uint8Array>
  /** Infinite while the call runs. */
  touchedAt: number
  charged: number
}

/** The receiving end of a tunnel: joins the parts of a call, runs it once, and hands out its answer in parts. */
export class Assembler {
  private readonly transfers = new Map<string, Transfer>()

  constructor(
    private readonly gate: Gate,
    private readonly dispatch: Dispatch,
    private readonly budgetsOf: (origin: Origin) => Budget[],
  ) {}

  async take(part: Part, origin: Origin): Promise<PartAnswer> {
    for (const id of part.finished) this.drop(`${origin.from}/${id}`)
    const key = `${origin.from}/${part.call}`
    const transfer = this.transfers.get(key) ?? this.begin(key, part, origin)
    const { offset, bytes } = part
    if (offset > transfer.received || offset + bytes.byteLength > transfer.size)
      throw new InvalidInputError('a part lies outside its call')
    if (offset === transfer.received && bytes.byteLength > 0) {
      this.hold(transfer, bytes.byteLength + PIECE_BYTES)
      // Copied, or a small piece would keep a large frame alive.
      transfer.pieces.push(Uint8Array.from(bytes))
      transfer.received += bytes.byteLength
    }
    if (transfer.touchedAt !== Number.POSITIVE_INFINITY) transfer.touchedAt = performance.now()
    if (transfer.received < transfer.size) return { size: 0, bytes: new Uint8Array() }
    transfer.answer ??= this.run(transfer)
    const whole = await transfer.answer
    return { size: whole.byteLength, bytes: whole.subarray(part.answerOffset, part.answerOffset + part.answerLimit) }
  }

  /** Drops the calls that nobody waits for any more, or all of them. */
  sweep(now: number = Number.POSITIVE_INFINITY): void {
    for (const [key, { call, touchedAt }] of this.transfers)
      if (now >= call.deadline || now - touchedAt > SILENT_MS) this.drop(key)
  }

  private begin(key: string, part: Part, origin: Origin): Transfer {
    if (part.offset > 0 || part.answerOffset > 0) throw new UnreachableError('the peer lost the first part of the call')
    if (!Object.hasOwn(PROTOCOLS, part.protocol) || part.size > MAX_BODY_BYTES)
      throw new InvalidInputError('a part names no protocol, or too large a call')
    const now = performance.now()
    const method = this.gate.admit({ ...origin, protocol: part.protocol as Protocol }, part.method, now)
    if (method === ownMethods.carry) throw new InvalidInputError('a part cannot carry parts')
    const call = new Running(origin, this.budgetsOf(origin), now, part.timeoutMs)
    const transfer = { method, call, size: part.size, pieces: [], received: 0, touchedAt: now, charged: 0 }
    this.hold(transfer, CALL_BYTES)
    this.transfers.set(key, transfer)
    return transfer
  }

  private async run(transfer: Transfer): Promise<Uint8Array> {
    transfer.touchedAt = Number.POSITIVE_INFINITY
    try {
      const bytes = await answer(this.dispatch, transfer.method, concat(transfer.pieces.splice(0)), transfer.call)
      if (transfer.call.aborted !== undefined) throw transfer.call.aborted
      transfer.call.release()
      this.hold(transfer, bytes.byteLength > CALL_BYTES ? bytes.byteLength : 0)
      return bytes
    } finally {
      transfer.call.release()
      transfer.touchedAt = performance.now()
    }
  }

  private hold(transfer: Transfer, bytes: number): void {
    if (bytes > 0 && !affords(transfer.call.budgets, bytes))
      throw new BusyError('this peer holds too many calls; try again')
    charge(transfer.call.budgets, bytes)
    transfer.charged += bytes
  }

  private drop(key: string): void {
    const transfer = this.transfers.get(key)
    if (transfer === undefined) return
    this.transfers.delete(key)
    charge(transfer.call.budgets, -transfer.charged)
    transfer.call.abort(new ClosedError('the caller no longer waits'))
  }
}
