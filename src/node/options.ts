import { availableParallelism } from 'node:os'
import type { Logger } from '../core/ports.ts'
import type { Timing } from '../core/timing.ts'

export const DEFAULT_PORT = 7373
export const DEFAULT_SWARM = 'semord'

export const MAX_INDEX_THREADS = 64

/** One core is left for the event loop of each peer on the machine. */
export function defaultIndexThreads(peers: number = 1): number {
  return Math.max(0, Math.min(4, Math.floor(availableParallelism() / peers) - 1))
}

export const LOG_LEVELS = ['silent', 'error', 'warn', 'info', 'debug'] as const
export type LogLevel = (typeof LOG_LEVELS)[number]

/** The path of a `swarm.key` file, or its text or bytes. `generateSwarmKey()` makes the text of a new one. */
export type SwarmKey = string | Uint8Array

/** Options of the `semord()` service. `createNode` takes them too. */
export interface SemordInit {
  /** The folder that holds this peer's records. It is made if it is missing. */
  data: string
  /** Multiaddrs of peers to join through, with or without `/p2p/<id>`. */
  bootstrap?: string[]
  /** The swarm's name. Default: the one that the folder remembers, or else "semord". */
  swarm?: string
  /** A file that lists who may call: one PeerId and its role a line. Changes apply without a restart. */
  allow?: string
  /** Lets anyone who can connect join, read and write. */
  open?: boolean
  /** Finds the other members through the network's Kademlia DHT. */
  public?: boolean
  /** Time-outs to suit the network. Default: `lan`, or `wan` with `public`. An object overrides single ones. */
  timing?: 'lan' | 'wan' | Partial<Timing>
  /** How long a first start tries to reach its bootstrap peers. Default: 10,000. */
  joinTimeoutMs?: number
  /** Calls a second that one client may make; a member may make ten times as many. Default: 10,000. */
  rateLimit?: number
  /** Threads that build and search `graph` indexes; with 0 the event loop does. Default: the cores less one, up to 4. */
  indexThreads?: number
  /** JSON lines on standard error. Default: "silent". */
  logLevel?: LogLevel
  /** Takes the logs instead of standard error. A pino logger fits. */
  logger?: Logger
}

export interface NodeOptions extends SemordInit {
  /**
   * Multiaddrs; one that ends in `/ws` is for browsers. Default: a free port on loopback. An address beyond loopback
   * needs `swarmKey`, `allow` or `open`.
   */
  listen?: string[]
  /** Paths of PEM files, for a `listen` address that ends in `/tls/ws`. */
  tlsCert?: string
  tlsKey?: string
  /** Addresses that others should dial, in place of those listened on. */
  announce?: string[]
  swarmKey?: SwarmKey
  /** Finds members on the local network by multicast DNS. */
  mdns?: boolean
  /** Circuit relays through which others can reach this peer. */
  relay?: string[]
  /** Relays connections for others. */
  relayServer?: boolean
  /** Adds libp2p's and Node's own metrics to those of `node.metrics()`. */
  metrics?: boolean
}

export interface ConnectOptions {
  swarmKey?: SwarmKey
  /** This client's private key, so that an allow list can name it: its bytes, or a file, which is made if it is missing. */
  identity?: string | Uint8Array
  /** How long to wait for the connection. Default: 10,000. */
  connectTimeoutMs?: number
  /** How long one operation may take. Default: 2 minutes, and an hour for training, `leave`, `forget` and `vacuum`. */
  timeoutMs?: number
  signal?: AbortSignal
}
