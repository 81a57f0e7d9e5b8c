import type { Connection, PeerId } from '@libp2p/interface'
import { type SemordError, UnreachableError } from '../core/errors.ts'
import { PROTOCOLS } from '../core/methods.ts'
import { isRelayed } from './addresses.ts'
import { type Call, type LinkContext, timeLeftMs } from './call.ts'
import { Channel } from './channel.ts'
import { dialPeer } from './dial.ts'
import { Tunnel } from './tunnel.ts'

// How long a connection may leave calls unanswered before a second one is tried beside it.
const SUSPECT_MS = 10_000
const MAX_KNOWN_ADDRESSES = 64

/** Everything that goes to one peer: the connection in use, a channel for each protocol and lane, and dials. */
export class Link {
  private connection?: Connection
  private tunnel?: Tunnel
  private readonly channels = new Map<string, Channel>()
  private readonly retired = new Set<Channel>()
  private readonly used = new Set<Channel>()
  /** Calls that wait for a connection, by the addresses being dialled for them. */
  private readonly dials = new Map<string, Set<Call>>()
  private readonly known = new Set<string>()
  private addresses: string[] = []
  private trustedAt = performance.now()

  constructor(
    private readonly peer: PeerId,
    private readonly context: LinkContext,
  ) {}

  send(call: Call, addresses: string[]): void {
    if (this.connection?.status !== 'open') this.use(this.bestConnection())
    // A connection to a machine that lost power looks open, so a peer that has moved is dialled regardless.
    const moved = this.learn(addresses)
    if (moved || !this.connected) this.dial(addresses, call)
    else this.transmit(call)
  }

  /** A new connection shows that the peer is alive there, which an older one may no longer be. */
  offer(connection: Connection): void {
    if (connection.limits !== undefined || connection.status !== 'open') return
    if (!connection.direct && this.connection?.direct === true && this.connection.status === 'open') return
    this.use(connection)
    for (const calls of this.dials.values()) this.release(calls)
  }

  /** A call timed out. If the connection has long been silent, tries another without giving up on this one. */
  suspect(): void {
    const now = performance.now()
    const heardAt = Math.max(this.trustedAt, ...[...this.channels.values()].map((channel) => channel.heardAt))
    if (this.connection === undefined || this.dials.size > 0 || now - heardAt < SUSPECT_MS) return
    this.trustedAt = now
    this.dial(this.addresses)
  }

  /** Closes the channels that carried nothing since the last sweep. True when nothing is left of the link. */
  sweep(): boolean {
    for (const [lane, channel] of this.channels) {
      if (!channel.closed && (this.used.has(channel) || !channel.idle)) continue
      channel.retire()
      this.channels.delete(lane)
    }
    this.used.clear()
    for (const channel of this.retired) if (channel.closed) this.retired.delete(channel)
    if (this.tunnel?.wasIdle() || this.tunnel?.broken) {
      this.tunnel.close()
      this.tunnel = undefined
    }
    // The relay may have been needed only while the peer's own addresses were down.
    const direct = this.addresses.filter((address) => !isRelayed(address))
    if (this.tunnel !== undefined && this.connection === undefined && direct.length > 0) this.dial(direct)
    return this.tunnel === undefined && this.channels.size + this.retired.size + this.dials.size === 0
  }

  close(error: SemordError): void {
    for (const channel of [...this.channels.values(), ...this.retired]) channel.close(error)
    this.tunnel?.close(error)
  }

  private get connected(): boolean {
    return this.connection?.status === 'open' || this.tunnel?.broken === false
  }

  private bestConnection(): Connection | undefined {
    const open = this.context.host
      .getConnections(this.peer)
      .filter((connection) => connection.status === 'open' && connection.limits === undefined)
    return open.findLast((connection) => connection.direct) ?? open.at(-1)
  }

  private use(connection: Connection | undefined): void {
    if (connection === this.connection) return
    this.connection = connection
    this.trustedAt = performance.now()
    for (const channel of this.channels.values()) {
      channel.retire()
      if (!channel.closed) this.retired.add(channel)
    }
    this.channels.clear()
  }

  /** True when the peer had addresses, and these are all new. */
  private learn(addresses: string[]): boolean {
    if (addresses === this.addresses || addresses.length === 0) return false
    const moved = this.known.size > 0 && !addresses.some((address) => this.known.has(address))
    if (this.known.size > MAX_KNOWN_ADDRESSES) this.known.clear()
    for (const address of addresses) this.known.add(address)
    this.addresses = addresses
    return moved
  }

  private dial(addresses: string[], call?: Call): void {
    const key = addresses.join(' ')
    const calls = this.dials.get(key) ?? new Set()
    if (call !== undefined) {
      calls.add(call)
      call.cancel = () => calls.delete(call)
    }
    if (this.dials.has(key)) return
    this.dials.set(key, calls)
    const { host, closing } = this.context
    dialPeer(host, this.peer.toString(), addresses, closing).then(
      (connection) => {
        this.dials.delete(key)
        if (connection.limits !== undefined) this.tunnelThrough(connection)
        else if (this.connection?.status !== 'open') this.use(connection)
        this.release(calls)
      },
      (error) => {
        this.dials.delete(key)
        const failure = error instanceof UnreachableError ? error : new UnreachableError(`cannot reach ${this.peer}`)
        failure.unsent = true
        if (this.connected) this.release(calls)
        else for (const waiting of calls) waiting.fail(failure)
      },
    )
  }

  private tunnelThrough(circuit: Connection): void {
    if (this.tunnel?.broken === false) return
    const { host, closing } = this.context
    const redial = (): Promise<Connection> =>
      dialPeer(host, this.peer.toString(), this.addresses.filter(isRelayed), closing)
    this.tunnel = new Tunnel(circuit, redial, this.context)
  }

  private release(calls: Set<Call>): void {
    for (const call of calls) this.transmit(call)
    calls.clear()
  }

  private transmit(call: Call): void {
    const { connection, tunnel } = this
    if (connection === undefined || (connection.status !== 'open' && tunnel?.broken === false)) {
      tunnel?.carry(call)
      return
    }
    const { protocol, bulk, number } = call.method
    const lane = bulk ? `${protocol}/bulk` : protocol
    let channel = this.channels.get(lane)
    if (channel === undefined || !channel.usable) {
      const { swarm, counters } = this.context
      channel = new Channel({ connection, protocol: PROTOCOLS[protocol], swarm, counters })
      this.channels.set(lane, channel)
    }
    this.used.add(channel)
    channel.request({ method: number, body: call.body, timeoutMs: timeLeftMs(call) }, call)
  }
}
