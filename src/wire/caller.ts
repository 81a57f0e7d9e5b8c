import type { Connection } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { ClosedError, InvalidInputError, TimeoutError, UnreachableError } from '../core/errors.ts'
import type { Method } from '../core/methods.ts'
import type { CallOptions, Contact } from '../core/rpc.ts'
import { quote } from '../core/text.ts'
import type { Call, LinkContext } from './call.ts'
import { Deadlines } from './deadlines.ts'
import { decodeBounded } from './decode.ts'
import { allowManyListeners, inBackground } from './event-loop.ts'
import { MAX_BODY_BYTES } from './frame-stream.ts'
import type { Counters, Host } from './host.ts'
import { Link } from './link.ts'

/** A stream that carries nothing is closed after one to two of these. */
export const IDLE_MS = 60_000

export interface CallerInit {
  host: Host
  counters: Counters
  /** Left out by clients, which make no member's calls. */
  swarm?: string
  idleMs?: number
}

interface TimedCall extends Call {
  expire(): void
}

/** Makes calls to other peers. */
export class Caller {
  private readonly links = new Map<string, Link>()
  private readonly deadlines = new Deadlines<TimedCall>((call) => call.expire())
  private readonly bySignal = new WeakMap<AbortSignal, Set<Call>>()
  private readonly closing = new AbortController()
  private readonly context: LinkContext
  private readonly sweeper: NodeJS.Timeout
  private encoded?: { method: unknown; request: unknown; body: Uint8Array }

  constructor({ host, counters, swarm, idleMs = IDLE_MS }: CallerInit) {
    allowManyListeners(this.closing.signal)
    this.context = { host, counters, swarm, closing: this.closing.signal }
    host.addEventListener('connection:open', this.onConnection)
    this.sweeper = inBackground(
      setInterval(() => {
        for (const [id, link] of this.links) if (link.sweep()) this.links.delete(id)
      }, idleMs),
    )
  }

  call<Req, Res>(peer: Contact, method: Method<Req, Res>, request: Req, options: CallOptions): Promise<Res> {
    return new Promise((resolve, reject) => {
      const { signal, timeoutMs } = options
      const { counters, closing } = this.context
      closing.throwIfAborted()
      signal?.throwIfAborted()
      const body = this.encode(method, request)
      if (body.byteLength > MAX_BODY_BYTES)
        throw new InvalidInputError(`the ${method.name} has ${body.byteLength} bytes; the limit is ${MAX_BODY_BYTES}`)
      const link = this.linkTo(peer.id)
      const watchers = signal === undefined ? undefined : this.watchersOf(signal)
      const call: TimedCall = {
        method,
        body,
        deadline: performance.now() + timeoutMs,
        answer: (answer) => {
          this.deadlines.items.delete(call)
          watchers?.delete(call)
          try {
            resolve(decodeBounded(method.response, answer, `${method.name} answer`))
          } catch (error) {
            reject(error)
          }
        },
        fail: (error) => {
          if (!this.deadlines.items.delete(call)) return
          watchers?.delete(call)
          call.cancel?.()
          if (error instanceof UnreachableError) counters.callsUnreachable++
          reject(error)
        },
        // The other end may have closed an idle connection just as we came to use it.
        resend: () => {
          call.resend = undefined
          link.send(call, peer.addresses)
        },
        expire: () => {
          counters.callsTimedOut++
          call.fail(new TimeoutError(`peer ${peer.id} did not answer ${method.name} within ${timeoutMs} ms`))
          link.suspect()
        },
      }
      counters.callsMade++
      this.deadlines.add(call)
      watchers?.add(call)
      link.send(call, peer.addresses)
    })
  }

  close(): void {
    const error = new ClosedError('the connection to the swarm has been closed')
    this.closing.abort(error)
    this.context.host.removeEventListener('connection:open', this.onConnection)
    clearInterval(this.sweeper)
    this.deadlines.stop()
    for (const link of this.links.values()) link.close(error)
    for (const call of this.deadlines.items) call.fail(error)
    this.links.clear()
  }

  private readonly onConnection = ({ detail }: CustomEvent<Connection>): void => {
    this.links.get(detail.remotePeer.toString())?.offer(detail)
  }

  /** One request often goes to several peers in a row, and those calls share its bytes. */
  private encode<Req, Res>(method: Method<Req, Res>, request: Req): Uint8Array {
    if (this.encoded?.method === method && this.encoded.request === request) return this.encoded.body
    const body = method.request.encode(request)
    if (this.encoded === undefined) queueMicrotask(() => Object.assign(this, { encoded: undefined }))
    this.encoded = { method, request, body }
    return body
  }

  private linkTo(id: string): Link {
    let link = this.links.get(id)
    if (link !== undefined) return link
    try {
      link = new Link(peerIdFromString(id), this.context)
    } catch {
      throw new UnreachableError(`${quote(id)} is not a PeerId`)
    }
    this.links.set(id, link)
    return link
  }

  /** One listener serves all the calls that share a signal, however many they are. */
  private watchersOf(signal: AbortSignal): Set<Call> {
    const known = this.bySignal.get(signal)
    if (known !== undefined) return known
    const calls = new Set<Call>()
    this.bySignal.set(signal, calls)
    signal.addEventListener('abort', failAll(calls, signal), { once: true })
    return calls
  }
}

// Made out here so that a long-lived signal keeps nothing alive but its own set.
function failAll(calls: Set<Call>, signal: AbortSignal): () => void {
  return () => {
    for (const call of calls) call.fail(signal.reason)
  }
}
