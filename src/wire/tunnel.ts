import type { Connection } from '@libp2p/interface'
import { concat } from 'uint8arrays/concat'
import { InvalidInputError, type SemordError, UnreachableError } from '../core/errors.ts'
import { PROTOCOLS } from '../core/methods.ts'
import { Part, PartAnswer } from '../generated/messages.ts'
import { type Call, type LinkContext, timeLeftMs } from './call.ts'
import { Channel, type Waiter } from './channel.ts'
import { decodeBounded } from './decode.ts'
import { MAX_BODY_BYTES } from './frame-stream.ts'
import { ownMethods } from './own-methods.ts'

const KIB = 1024
const MAX_PIECE_BYTES = 256 * KIB
// Most answers fit in this, and room for it is set aside for as long as the call runs.
const FIRST_ANSWER_BYTES = 4 * KIB
// Headers of one step, and what identify and hole punching send on each circuit.
const STEP_OVERHEAD_BYTES = 768
const CIRCUIT_OVERHEAD_BYTES = 8 * KIB
const SPARE_SECONDS = 5
const MAX_ATTEMPTS = 4

/** One connection through a relay, and how much of its allowance is spoken for. */
class Circuit {
  readonly channel: Channel
  private promised = 0
  private retired = false

  constructor(
    private readonly connection: Connection,
    { swarm, counters }: LinkContext,
  ) {
    this.channel = new Channel({ connection, protocol: PROTOCOLS[ownMethods.carry.protocol], swarm, counters })
  }

  get spareBytes(): number {
    const { bytes = Number.POSITIVE_INFINITY } = this.connection.limits ?? {}
    return Number(bytes) - this.promised - CIRCUIT_OVERHEAD_BYTES
  }

  fits(bytes: number): boolean {
    const { seconds = Number.POSITIVE_INFINITY } = this.connection.limits ?? {}
    return (
      this.channel.usable && this.connection.status === 'open' && seconds > SPARE_SECONDS && bytes <= this.spareBytes
    )
  }

  promise(bytes: number): void {
    this.promised += bytes
    if (this.retired) this.retire()
  }

  retire(): void {
    this.retired = true
    if (this.promised > 0) return
    this.channel.retire()
    this.connection.close().catch((error) => this.connection.abort(error))
  }
}

/**
 * Calls to a peer that can be reached only through a relay that limits each circuit, commonly to 128 KiB and two
 * minutes. A call goes in steps that fit, a new circuit is opened before the last runs out, and a step that is cut
 * off is repeated. The receiver runs the call once.
 */
export class Tunnel {
  /** No new circuit could be opened. */
  broken = false
  private circuit: Circuit
  private opening?: Promise<void>
  private readonly pieceBytes: number
  private finished: bigint[] = []
  private calls = 0
  private used = false

  constructor(
    first: Connection,
    private readonly redial: () => Promise<Connection>,
    private readonly context: LinkContext,
  ) {
    this.circuit = new Circuit(first, context)
    const share = Math.floor(this.circuit.spareBytes / 3) - FIRST_ANSWER_BYTES - STEP_OVERHEAD_BYTES
    this.pieceBytes = Math.max(KIB, Math.min(share, MAX_PIECE_BYTES))
  }

  carry(call: Call): void {
    const [id] = crypto.getRandomValues(new BigUint64Array(1))
    const stop = new AbortController()
    call.cancel = () => stop.abort()
    this.calls++
    this.used = true
    this.exchange(call, id, stop.signal)
      .then(call.answer, call.fail)
      .finally(() => {
        this.calls--
        this.finished.push(id)
      })
  }

  /** True when no call has used the tunnel since it was last asked. */
  wasIdle(): boolean {
    const idle = this.calls === 0 && !this.used
    this.used = false
    return idle
  }

  close(error?: SemordError): void {
    this.broken = true
    if (error !== undefined) this.circuit.channel.close(error)
    this.circuit.retire()
  }

  private async exchange(call: Call, id: bigint, signal: AbortSignal): Promise<Uint8Array> {
    const { body, method } = call
    const step = (offset: number, answerOffset: number, answerLimit: number): Promise<PartAnswer> => {
      const bytes = body.subarray(offset, offset + this.pieceBytes)
      const about = { call: id, protocol: method.protocol, method: method.number, timeoutMs: timeLeftMs(call) }
      const finished = this.finished.splice(0, 32)
      return this.step({ ...about, size: body.byteLength, offset, bytes, answerOffset, answerLimit, finished }, signal)
    }
    let offset = 0
    for (; offset + this.pieceBytes < body.byteLength; offset += this.pieceBytes) await step(offset, 0, 0)
    const first = await step(offset, 0, Math.min(FIRST_ANSWER_BYTES, this.pieceBytes))
    const pieces = [first.bytes]
    for (let got = first.bytes.byteLength; got < first.size; ) {
      const { bytes } = await step(body.byteLength, got, Math.min(this.pieceBytes, first.size - got))
      if (bytes.byteLength === 0 || first.size > MAX_BODY_BYTES) throw new InvalidInputError('the answer is malformed')
      pieces.push(bytes)
      got += bytes.byteLength
    }
    return concat(pieces)
  }

  private async step(part: Part, signal: AbortSignal): Promise<PartAnswer> {
    const body = Part.encode(part)
    const cost = body.byteLength + part.answerLimit + STEP_OVERHEAD_BYTES
    for (let attempt = 1; ; attempt++) {
      while (!this.circuit.fits(cost)) {
        signal.throwIfAborted()
        await this.renew(cost)
      }
      signal.throwIfAborted()
      const { circuit } = this
      const startedAt = performance.now()
      circuit.promise(cost)
      try {
        return decodeBounded(PartAnswer, await request(circuit.channel, body, part.timeoutMs, signal), 'part')
      } catch (error) {
        // A long call outlives circuit after circuit, and that is no sign of trouble.
        if (performance.now() - startedAt > 1000) attempt = 0
        if (!(error instanceof UnreachableError && circuit.channel.closed) || attempt === MAX_ATTEMPTS) throw error
      } finally {
        circuit.promise(-cost)
      }
    }
  }

  private renew(cost: number): Promise<void> {
    this.opening ??= this.open(cost).finally(() => {
      this.opening = undefined
    })
    return this.opening
  }

  private async open(cost: number): Promise<void> {
    try {
      if (this.broken) throw new UnreachableError('the relay no longer leads to the peer')
      const circuit = new Circuit(await this.redial(), this.context)
      this.circuit.retire()
      this.circuit = circuit
      if (this.broken || !circuit.fits(cost)) throw new UnreachableError("the relay's limits are too tight to use")
    } catch (error) {
      this.close()
      throw error
    }
  }
}

function request(channel: Channel, body: Uint8Array, timeoutMs: number, signal: AbortSignal): Promise<Uint8Array> {
  let abort = (): void => {}
  return new Promise<Uint8Array>((answer, fail) => {
    const waiter: Waiter = { answer, fail }
    channel.request({ method: ownMethods.carry.number, body, timeoutMs }, waiter)
    abort = () => {
      waiter.cancel?.()
      fail(signal.reason)
    }
    signal.addEventListener('abort', abort)
  }).finally(() => signal.removeEventListener('abort', abort))
}
