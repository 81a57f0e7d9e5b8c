import {
  errorFromCode,
  InvalidInputError,
  messageOf,
  SemordError,
  TimeoutError,
  UnreachableError,
} from '../../src/core/errors.ts'
import { MAX_FRAME_BYTES } from '../../src/core/limits.ts'
import type { AnyMethod, Codec, Method } from '../../src/core/methods.ts'
import type { Random } from '../../src/core/ports.ts'
import type { CallContext, CallOptions, Contact, Dispatch } from '../../src/core/rpc.ts'
import type { Latency } from './latency.ts'
import type { Process } from './process.ts'
import type { Scheduler } from './scheduler.ts'
import { Traffic } from './traffic.ts'

const JITTER = 0.2
const BYTES_PER_MS = 125_000
/** Like TCP, the network tries again with a doubling pause, so a message can arrive long after its call timed out. */
const FIRST_RESEND_MS = 200
const LAST_RESEND_MS = 3200

/** A running peer, as the network sees it. */
export interface Endpoint {
  number: number
  id: string
  address: string
  process: Process
  /** Unset until the peer serves. */
  dispatch?: Dispatch
  /** Its machine is off, so calls to it time out instead of being refused. */
  dark: boolean
  /** Those it has a connection with, and so reaches without knowing their address. */
  connections: Set<Endpoint>
}

/** Stands between the network and a peer. Call `deliver` to pass a request on, changed or not. */
export type Interceptor = (
  call: { from: number; to: number; method: AnyMethod; request: unknown },
  deliver: (request: unknown) => Promise<unknown>,
) => Promise<unknown>

export interface NetworkOptions {
  scheduler: Scheduler
  random: Random
  latency: Latency
  encode: boolean
  /** Told of what a handler throws that is no SemordError. */
  onError(error: unknown): void
}

class Context implements CallContext {
  readonly from: string
  private controller: AbortController | undefined
  private abandoned = false

  constructor(from: string) {
    this.from = from
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    if (this.abandoned) this.controller.abort()
    return this.controller.signal
  }

  abandon(): void {
    this.abandoned = true
    this.controller?.abort()
  }
}

export class Network {
  readonly traffic = new Traffic()
  /** The latest endpoint of each PeerId. */
  readonly endpoints = new Map<string, Endpoint>()
  /** Each says whether it stops messages from one peer to another. */
  readonly cuts = new Set<(from: number, to: number) => boolean>()
  /** The share of messages that are lost. Most are sent again; some break their call, or vanish. */
  loss = 0
  interceptor: Interceptor | undefined
  private readonly options: NetworkOptions

  constructor(options: NetworkOptions) {
    this.options = options
  }

  blocks(from: number, to: number): boolean {
    if (this.cuts.size > 0) for (const cut of this.cuts) if (cut(from, to)) return true
    return false
  }

  call<Req, Res>(
    from: Endpoint,
    peer: Contact,
    method: Method<Req, Res>,
    request: Req,
    options: CallOptions,
  ): Promise<Res> {
    return new Promise((resolve, reject) => {
      const { signal, timeoutMs } = options
      signal?.throwIfAborted()
      if (!from.process.alive) return
      if (peer.id === from.id) this.options.onError(new Error(`${from.id} sent ${method.name} to itself`))
      const to = this.endpoints.get(peer.id)
      const known = to !== undefined && (from.connections.has(to) || peer.addresses.includes(to.address))
      const sent = this.pack(method.request, request)
      const context = new Context(from.id)
      const call = {
        finish(): void {
          cancelTimeout()
          signal?.removeEventListener('abort', call.abort)
        },
        giveUp(error: unknown): void {
          call.finish()
          reject(error)
          to?.process.after(1, () => context.abandon())
        },
        abort(): void {
          call.giveUp(signal?.reason)
        },
        break(): void {
          from.process.after(1, () => call.giveUp(new UnreachableError(`cannot reach ${peer.id}`)))
        },
        lose(): void {
          if (!to?.dark) call.break()
        },
      }
      const cancelTimeout = from.process.after(timeoutMs, () =>
        call.giveUp(new TimeoutError(`${peer.id} did not answer ${method.name} within ${timeoutMs} ms`)),
      )
      signal?.addEventListener('abort', call.abort)
      if (to === undefined || !known) return call.break()

      this.send(from, to, method, sent, call.break, () => {
        if (!to.process.alive || to.dispatch === undefined) return call.lose()
        from.connections.add(to)
        to.connections.add(from)
        to.process.watchers.add(call.lose)
        to.process.enter(async () => {
          let answer: unknown
          let failure: SemordError | undefined
          try {
            const response = await this.dispatch(from, to, method, this.unpack(method.request, sent), context)
            answer = this.pack(method.response, response)
          } catch (error) {
            failure = this.overTheWire(error)
          }
          if (!to.process.watchers.delete(call.lose)) return
          this.send(to, from, method, answer, call.break, () =>
            from.process.enter(() => {
              call.finish()
              if (failure === undefined) resolve(this.unpack(method.response, answer))
              else reject(failure)
            }),
          )
        })
      })
    })
  }

  /** A copy of the message as its receiver would see it. */
  copy<T>(codec: Codec<T>, message: T): T {
    return this.unpack(codec, this.pack(codec, message))
  }

  overTheWire(error: unknown): SemordError {
    if (error instanceof SemordError) return errorFromCode(error.code, error.message)
    if (!(error instanceof Error && error.name === 'AbortError')) this.options.onError(error)
    return new SemordError('ERR_INTERNAL', messageOf(error))
  }

  private dispatch<Req, Res>(
    from: Endpoint,
    to: Endpoint,
    method: Method<Req, Res>,
    request: Req,
    context: Context,
  ): Promise<Res> {
    const dispatch = to.dispatch as Dispatch
    if (this.interceptor === undefined) return dispatch(method, request, context)
    const call = { from: from.number, to: to.number, method, request }
    return this.interceptor(call, (changed) => dispatch(method, changed as Req, context)) as Promise<Res>
  }

  private pack<T>(codec: Codec<T>, message: T): unknown {
    if (!this.options.encode) return message
    const bytes = codec.encode(message)
    if (bytes.length > MAX_FRAME_BYTES) throw new InvalidInputError(`a message of ${bytes.length} bytes fits no frame`)
    return bytes
  }

  private unpack<T>(codec: Codec<T>, packed: unknown): T {
    return this.options.encode ? codec.decode(packed as Uint8Array) : (packed as T)
  }

  private send(
    from: Endpoint,
    to: Endpoint,
    method: AnyMethod,
    packed: unknown,
    broken: () => void,
    arrive: () => void,
  ): void {
    const { scheduler, random, latency } = this.options
    const bytes = packed instanceof Uint8Array ? packed.length : 0
    this.traffic.count(scheduler.now, from.number, to.number, method.name, bytes)
    const delayMs = (latency(from.number, to.number) / 2) * (1 + JITTER * random()) + bytes / BYTES_PER_MS
    scheduler.schedule(delayMs, () => this.attempt(from, to, FIRST_RESEND_MS, broken, arrive))
  }

  private attempt(from: Endpoint, to: Endpoint, resendMs: number, broken: () => void, arrive: () => void): void {
    const { scheduler, random } = this.options
    const lost = this.loss > 0 && random() < this.loss
    const fate = lost ? random() : 1
    if (!lost && !this.blocks(from.number, to.number)) arrive()
    else if (fate < 0.25) broken()
    else if (fate > 0.4 && resendMs <= LAST_RESEND_MS) {
      scheduler.schedule(resendMs, () => this.attempt(from, to, resendMs * 2, broken, arrive))
    }
  }
}
