import type { Connection, Stream } from '@libp2p/interface'
import { errorFromCode, messageOf, type SemordError, UnreachableError } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import type { Frame } from '../generated/messages.ts'
import { FrameStream, type Outgoing } from './frame-stream.ts'
import type { Counters } from './host.ts'

// Generous, because either end's event loop may stall for seconds. Each call has its own deadline besides.
const NEGOTIATION_MS = 30_000
const MAX_ERROR_LENGTH = 2000

/** A call that waits for its answer. */
export interface Waiter {
  answer(body: Uint8Array): void
  fail(error: unknown): void
  /** Set by the channel that carries the call: tells the receiver that the answer is no longer wanted. */
  cancel?: () => void
  /** Called in place of `fail` when the connection ended before any of the call was sent. */
  resend?: () => void
}

export interface ChannelInit {
  connection: Connection
  protocol: string
  /** Left out by clients. */
  swarm?: string
  counters: Counters
}

/** The calling end of one stream. It is never reopened: once `closed`, its owner makes another. */
export class Channel {
  closed = false
  /** When the other end last sent a frame, by `performance.now()`. */
  heardAt = 0
  private readonly frames: FrameStream
  private readonly waiting = new Map<number, Waiter>()
  private readonly peer: string
  private stream?: Stream
  private lastId = 0
  private retired = false

  constructor(init: ChannelInit) {
    this.peer = init.connection.remotePeer.toString()
    this.frames = new FrameStream(init.counters)
    if (init.swarm !== undefined) this.frames.send({ swarm: init.swarm })
    this.run(init).then(
      () => this.close(this.broken('it closed the connection')),
      (error) => this.close(this.explain(error), this.stream === undefined && init.connection.status !== 'open'),
    )
  }

  get idle(): boolean {
    return this.waiting.size === 0
  }

  /** The stream may have ended a moment before its reader learns of it. */
  get usable(): boolean {
    return !this.closed && (this.stream === undefined || this.stream.remoteWriteStatus === 'writable')
  }

  request(frame: Partial<Frame>, waiter: Waiter): void {
    this.lastId = (this.lastId % 0xffff_ffff) + 1
    const id = this.lastId
    frame.id = id
    this.waiting.set(id, waiter)
    const outgoing = this.frames.send(frame)
    waiter.cancel = () => this.cancel(id, outgoing)
  }

  /** Closes once the calls under way have ended. */
  retire(): void {
    this.retired = true
    if (this.idle) this.close(this.broken('the stream was idle'))
  }

  close(error: SemordError, unsent: boolean = false): void {
    if (this.closed) return
    this.closed = true
    this.stream?.abort(error)
    const waiters = [...this.waiting.values()]
    this.waiting.clear()
    for (const waiter of waiters) {
      if (unsent && waiter.resend !== undefined) waiter.resend()
      else waiter.fail(error)
    }
  }

  private async run({ connection, protocol }: ChannelInit): Promise<void> {
    const signal = AbortSignal.timeout(NEGOTIATION_MS)
    const stream = await connection.newStream(protocol, { signal, runOnLimitedConnection: true })
    if (this.closed) return stream.abort(this.broken('the stream is not needed any more'))
    this.stream = stream
    this.frames.attach(stream)
    await this.frames.read((frame) => this.receive(frame))
  }

  private receive(frame: Frame): void {
    this.heardAt = performance.now()
    const error = frame.errorCode === '' ? undefined : remoteError(frame)
    // An error without an id is about the whole stream.
    if (frame.id === 0 && error !== undefined) this.close(error)
    const waiter = this.waiting.get(frame.id)
    if (waiter === undefined) return
    this.waiting.delete(frame.id)
    if (error === undefined) waiter.answer(frame.body)
    else waiter.fail(error)
    if (this.retired) this.retire()
  }

  private cancel(id: number, outgoing: Outgoing): void {
    if (!this.waiting.delete(id)) return
    if (!this.frames.withdraw(outgoing)) this.frames.send({ id, cancel: true })
    if (this.retired) this.retire()
  }

  private explain(error: unknown): SemordError {
    if ((error as Error)?.name === 'UnsupportedProtocolError')
      return new UnreachableError(`peer ${this.peer} does not run Semord, or is starting or stopping`)
    return this.broken(printable(messageOf(error)))
  }

  private broken(why: string): SemordError {
    return new UnreachableError(`lost the connection to peer ${this.peer}: ${why}`)
  }
}

function remoteError({ errorCode, errorMessage }: Frame): SemordError {
  return errorFromCode(printable(errorCode.slice(0, 64)), printable(errorMessage.slice(0, MAX_ERROR_LENGTH)))
}
