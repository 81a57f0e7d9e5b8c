import type { AbortOptions, Connection, PeerId, StreamHandler, StreamHandlerOptions } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'

/** What the wire needs of a libp2p node. A `Libp2p` fits as it is. */
export interface Host {
  peerId: PeerId
  getMultiaddrs(): Multiaddr[]
  getConnections(peer?: PeerId): Connection[]
  dial(target: Multiaddr | PeerId, options: AbortOptions & { force?: boolean }): Promise<Connection>
  handle(protocol: string, handler: StreamHandler, options: StreamHandlerOptions): Promise<void>
  unhandle(protocol: string): Promise<void>
  addEventListener(type: 'connection:open', listener: (event: CustomEvent<Connection>) => void): void
  removeEventListener(type: 'connection:open', listener: (event: CustomEvent<Connection>) => void): void
}

/** Running totals, for metrics. */
export class Counters {
  callsMade = 0
  callsTimedOut = 0
  callsUnreachable = 0
  bytesSent = 0
  bytesReceived = 0
  /** By method name. */
  readonly served = new Map<string, { calls: number; ms: number }>()
  /** By error code. */
  readonly failed = new Map<string, number>()
}
