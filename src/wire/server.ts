import type { Connection, Stream } from '@libp2p/interface'
import { ForbiddenError } from '../core/errors.ts'
import { type AnyMethod, PROTOCOLS, type Protocol } from '../core/methods.ts'
import type { Logger } from '../core/ports.ts'
import type { Dispatch } from '../core/rpc.ts'
import type { Part } from '../generated/messages.ts'
import { isLocal } from './addresses.ts'
import { Budget, type Running } from './answering.ts'
import { Assembler } from './assembler.ts'
import { IDLE_MS } from './caller.ts'
import { Gate, type Origin, type RoleOf } from './gate.ts'
import type { Counters, Host } from './host.ts'
import { ownMethods } from './own-methods.ts'
import { Session, type SessionContext } from './session.ts'

const MIB = 1024 * 1024
const BYTES_FOR_MEMBERS = 256 * MIB
const BYTES_FOR_CLIENTS = 128 * MIB
const BYTES_FOR_ONE_CALLER = 64 * MIB
// An honest caller has two streams for each protocol, and twice that while it changes connections.
const MAX_STREAMS_PER_CALLER = 64
const MAX_STREAMS_PER_PROTOCOL = 16
// Each stream may hold a yamux window outside the budgets, and new PeerIds cost nothing to make.
const MAX_CLIENT_STREAMS = 2048

export interface ServerInit {
  host: Host
  swarm: string
  dispatch: Dispatch
  roleOf: RoleOf
  log: Logger
  counters: Counters
  /** With no key, list or `open`, only this machine may call, even over a connection that we dialled. */
  localOnly?: boolean
  rateLimit?: number
  idleMs?: number
}

/** Answers the four protocols. */
export class Server {
  private readonly callers = new Map<string, { sessions: Set<Session>; budget: Budget }>()
  private readonly members = new Budget(BYTES_FOR_MEMBERS)
  private readonly clients = new Budget(BYTES_FOR_CLIENTS)
  private readonly context: SessionContext
  private readonly assembler: Assembler
  private sweeper?: NodeJS.Timeout

  constructor(private readonly init: ServerInit) {
    const { swarm, roleOf, rateLimit, log, counters } = init
    const gate = new Gate(swarm, roleOf, rateLimit)
    const budgetsOf = (origin: Origin): Budget[] => [
      this.callerOf(origin.from).budget,
      gate.isMember(origin) ? this.members : this.clients,
    ]
    this.assembler = new Assembler(gate, init.dispatch, budgetsOf)
    const dispatch: Dispatch = (method, request, call) =>
      (method as AnyMethod) === ownMethods.carry
        ? (this.assembler.take(request as Part, (call as Running).origin) as Promise<never>)
        : init.dispatch(method, request, call)
    this.context = { gate, dispatch, log, counters, budgetsOf }
  }

  /** Bytes of requests and answers held at this moment. */
  get heldBytes(): number {
    return this.members.used + this.clients.used
  }

  async start(): Promise<void> {
    const { host, idleMs = IDLE_MS } = this.init
    for (const protocol of Object.keys(PROTOCOLS) as Protocol[])
      await host.handle(PROTOCOLS[protocol], (stream, connection) => this.accept(stream, connection, protocol), {
        maxInboundStreams: MAX_STREAMS_PER_PROTOCOL,
        runOnLimitedConnection: true,
      })
    // Callers close their idle streams sooner, so an honest call never races with this.
    this.sweeper = setInterval(() => this.sweep(3 * idleMs), idleMs / 10).unref()
  }

  async stop(): Promise<void> {
    if (this.sweeper === undefined) return
    clearInterval(this.sweeper)
    this.sweeper = undefined
    for (const protocol of Object.values(PROTOCOLS)) await this.init.host.unhandle(protocol)
    // Answers that are ready, such as the one to `leave`, go out at the end of this turn.
    await new Promise((resolve) => setImmediate(resolve))
    this.assembler.sweep()
    for (const { sessions } of this.callers.values()) for (const session of sessions) session.close()
  }

  private callerOf(from: string): { sessions: Set<Session>; budget: Budget } {
    const caller = this.callers.get(from) ?? { sessions: new Set(), budget: new Budget(BYTES_FOR_ONE_CALLER) }
    this.callers.set(from, caller)
    return caller
  }

  private accept(stream: Stream, connection: Connection, protocol: Protocol): void {
    const from = connection.remotePeer.toString()
    const { sessions } = this.callerOf(from)
    const foreign = this.init.localOnly === true && !isLocal(connection.remoteAddr.toString())
    if (foreign || sessions.size >= MAX_STREAMS_PER_CALLER) {
      stream.abort(new ForbiddenError(foreign ? 'this peer serves only its own machine' : 'too many streams'))
      return
    }
    const session = new Session(stream, { from, protocol }, this.context)
    sessions.add(session)
    this.limitClientStreams()
    void session.run().then(() => sessions.delete(session))
  }

  /** Closes the stream that has been quiet longest, so that a crowd of idle ones cannot keep a newcomer out. */
  private limitClientStreams(): void {
    if (this.callers.size * MAX_STREAMS_PER_CALLER <= MAX_CLIENT_STREAMS) return
    const all = [...this.callers.values()].flatMap(({ sessions }) => [...sessions])
    const clients = all.filter((session) => !session.ended && !this.context.gate.isMember(session.origin))
    if (clients.length > MAX_CLIENT_STREAMS) clients.reduce((a, b) => (b.activeAt < a.activeAt ? b : a)).close()
  }

  private sweep(silentMs: number): void {
    const now = performance.now()
    this.context.gate.sweep(now)
    this.assembler.sweep(now)
    for (const [from, { sessions, budget }] of this.callers) {
      for (const session of sessions) {
        session.expire(now)
        if (session.idle && now - session.activeAt > silentMs) session.close()
      }
      if (sessions.size === 0 && budget.used === 0) this.callers.delete(from)
    }
  }
}
