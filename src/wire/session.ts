import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Stream } from '@libp2p/interface'
import { ClosedError, InvalidInputError, SemordError, UnreachableError } from '../core/errors.ts'
import type { AnyMethod } from '../core/methods.ts'
import type { Logger } from '../core/ports.ts'
import type { Dispatch } from '../core/rpc.ts'
import type { Frame } from '../generated/messages.ts'
import { affords, answer, type Budget, charge, checkRoom, Running, SMALL_BYTES } from './answering.ts'
import { FrameStream, MAX_BODY_BYTES } from './frame-stream.ts'
import type { Gate, Origin } from './gate.ts'
import type { Counters } from './host.ts'

const MIB = 1024 * 1024
// Past any of these three, the stream is not read until there is room again.
const MAX_SLOTS = 512
const MAX_RUNNING_BYTES = 16 * MIB
const MAX_UNSENT_BYTES = 4 * MIB
const SLOTS_PER_BULK_CALL = 8
// One window holds tens of thousands of small frames, and other callers must not wait for them all.
const FRAMES_PER_TURN = 64
// How long a refusal has to reach the caller before the stream is reset.
const LINGER_MS = 1000

export interface SessionContext {
  gate: Gate
  dispatch: Dispatch
  log: Logger
  counters: Counters
  /** Members and clients draw on separate budgets, and no one caller gets all of either. */
  budgetsOf(origin: Origin): Budget[]
}

/** The answering end of one stream. */
export class Session {
  /** When a frame last came in, or an answer last made headway, by `performance.now()`. */
  activeAt = performance.now()
  ended = false
  private readonly frames: FrameStream
  private readonly running = new Map<number, Running>()
  private budgets: Budget[] = []
  private received = 0
  private slots = 0
  private runningBytes = 0
  private arrivingBytes = 0
  private charged = 0
  private unsent = 0
  private wake?: () => void

  constructor(
    private readonly stream: Stream,
    readonly origin: Origin,
    private readonly context: SessionContext,
  ) {
    this.frames = new FrameStream(context.counters)
    this.frames.onSent = () => {
      if (this.frames.queuedBytes < this.unsent) this.activeAt = performance.now()
      this.settle()
    }
    this.frames.attach(stream)
    stream.addEventListener('close', () => this.end())
  }

  get idle(): boolean {
    return this.running.size === 0
  }

  /** Resolves when the stream has ended. Never rejects. */
  async run(): Promise<void> {
    try {
      this.context.gate.roleFor(this.origin.from)
      this.budgets = this.context.budgetsOf(this.origin)
      await this.frames.read(
        (frame) => this.receive(frame),
        (bytes) => this.expect(bytes),
      )
      // A caller may close its half of the stream and still wait for its answers.
      while (!this.ended && (!this.idle || this.frames.queuedBytes > 0)) await this.change()
      await this.stream.close({ signal: AbortSignal.timeout(LINGER_MS) })
    } catch (error) {
      await this.refuse(error)
    }
    this.close()
  }

  /** Aborts the calls whose callers have given up without saying so. */
  expire(now: number): void {
    for (const call of this.running.values())
      if (call.deadline < now) call.abort(new ClosedError('the caller no longer waits'))
  }

  close(): void {
    this.end()
    this.stream.abort(new ClosedError('the stream is closed'))
  }

  private end(): void {
    if (this.ended) return
    this.ended = true
    const reason = new UnreachableError('the caller went away')
    for (const call of this.running.values()) call.abort(reason)
    this.settle()
  }

  private async refuse(cause: unknown): Promise<void> {
    if (this.ended || this.stream.status !== 'open') return
    const error = cause instanceof SemordError ? cause : new InvalidInputError('the stream does not hold frames')
    this.context.log.debug({ from: this.origin.from, error: error.message }, 'refused a stream')
    this.fail(0, error)
    this.frames.flush()
    this.end()
    if (this.stream.readStatus === 'readable') this.stream.pause()
    await new Promise((resolve) => setTimeout(resolve, LINGER_MS).unref())
  }

  private expect(bytes: number): void {
    if (bytes <= SMALL_BYTES) return
    checkRoom(this.budgets, bytes)
    this.arrivingBytes = bytes
    this.settle()
  }

  /** Brings the budgets up to date, and wakes whoever waits for a change. */
  private settle(): void {
    this.unsent = this.frames.queuedBytes
    const held = this.runningBytes + (this.ended ? 0 : this.arrivingBytes + this.unsent)
    charge(this.budgets, held - this.charged)
    this.charged = held
    this.wake?.()
    this.wake = undefined
  }

  private change(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve
    })
  }

  private get full(): boolean {
    if (this.ended) return false
    if (this.slots >= MAX_SLOTS || this.runningBytes >= MAX_RUNNING_BYTES || this.unsent >= MAX_UNSENT_BYTES)
      return true
    // With memory short, each stream gets one call at a time.
    return this.runningBytes + this.unsent > 0 && !affords(this.budgets, MAX_BODY_BYTES)
  }

  private async room(): Promise<void> {
    while (this.full) await this.change()
  }

  private receive(frame: Frame): Promise<void> | undefined {
    if (this.ended) throw new ClosedError('the stream is closed')
    this.activeAt = performance.now()
    this.arrivingBytes = 0
    if (frame.cancel) this.running.get(frame.id)?.abort(new ClosedError('the caller cancelled'))
    else if (frame.id === 0) this.greet(frame.swarm)
    else if (this.running.has(frame.id)) throw new InvalidInputError(`the id ${frame.id} is in use by another call`)
    else void this.serve(frame, this.activeAt)
    this.settle()
    if (this.full) return this.room()
    return ++this.received % FRAMES_PER_TURN === 0 ? nextTurn() : undefined
  }

  private greet(swarm: string): void {
    if (swarm === '' || this.origin.swarm !== undefined || this.charged > 0)
      throw new InvalidInputError('a frame has no id, and is not a first frame that names a swarm')
    this.origin.swarm = swarm
    this.budgets = this.context.budgetsOf(this.origin)
  }

  private async serve({ id, method: number, body, timeoutMs }: Frame, startedAt: number): Promise<void> {
    const call = new Running(this.origin, this.budgets, startedAt, timeoutMs)
    let method: AnyMethod | undefined
    try {
      method = this.context.gate.admit(this.origin, number, startedAt)
      this.running.set(id, call)
      this.slots += method.bulk ? SLOTS_PER_BULK_CALL : 1
      this.runningBytes += body.byteLength
      const bytes = await answer(this.context.dispatch, method, body, call)
      if (bytes.byteLength > call.reserved) checkRoom(this.budgets, bytes.byteLength)
      if (call.aborted === undefined) this.frames.send({ id, body: bytes })
    } catch (error) {
      if (call.aborted === undefined) this.fail(id, this.presentable(error, method))
    }
    if (method === undefined) return
    this.running.delete(id)
    this.slots -= method.bulk ? SLOTS_PER_BULK_CALL : 1
    this.runningBytes -= body.byteLength
    this.activeAt = performance.now()
    this.count(method, this.activeAt - startedAt)
    this.settle()
    call.release()
  }

  private fail(id: number, { code, message }: SemordError): void {
    const { failed } = this.context.counters
    failed.set(code, (failed.get(code) ?? 0) + 1)
    this.frames.send({ id, errorCode: code, errorMessage: message })
  }

  /** What a bug says may give away paths or data, so it goes to the log and not to the caller. */
  private presentable(error: unknown, method?: AnyMethod): SemordError {
    if (error instanceof SemordError) return error
    const details = error instanceof Error ? (error.stack ?? error.message) : String(error)
    this.context.log.error({ method: method?.name ?? '', from: this.origin.from, error: details }, 'a call failed')
    return new SemordError('ERR_INTERNAL', `the peer failed to carry out ${method?.name}; its log has the cause`)
  }

  private count({ name }: AnyMethod, ms: number): void {
    const { served } = this.context.counters
    const total = served.get(name) ?? { calls: 0, ms: 0 }
    if (total.calls++ === 0) served.set(name, total)
    total.ms += ms
  }
}
