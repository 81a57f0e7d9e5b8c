import { type AnyMethod, type Codec, methods } from '../../../src/core/methods.ts'
import type { SimPeer } from '../../sim/sim-peer.ts'
import type { BenchSwarm } from '../simulated/swarm.ts'

const TIMEOUT_MS = 60_000

export type Service<Req, Res> = (from: SimPeer, to: number, request: Req) => Promise<Res>

/** Stands for a tight binary codec. The benchmarks' swarm passes objects, and only measures what would be sent. */
export function sized<T>(bytesOf: (message: T) => number): Codec<T> {
  return {
    encode: (message) => new Uint8Array(bytesOf(message)),
    decode() {
      throw new Error('a message that was only measured cannot be read')
    },
  }
}

/** The baselines' own calls, carried by the simulated network between the peers of a real ring. */
export class Services {
  /** While variants are compared, only their choice of peers matters, so calls skip the network. */
  direct = false
  private readonly handlers = new Map<AnyMethod, (at: number, request: never) => unknown>()

  constructor(private readonly swarm: BenchSwarm) {
    swarm.network.interceptor = async ({ to, method, request }, deliver) => {
      const handler = this.handlers.get(method)
      return handler === undefined ? deliver(request) : handler(to, request as never)
    }
  }

  /** Gives every peer a handler, and returns what calls it. */
  offer<Req, Res>(
    name: 'search' | 'route',
    codecs: { request: Codec<Req>; response: Codec<Res> },
    handler: (at: number, request: Req) => Res | Promise<Res>,
  ): Service<Req, Res> {
    const method = { ...methods.search, name, request: codecs.request, response: codecs.response }
    this.handlers.set(method, handler)
    return async (from, to, request) => {
      if (this.direct || from.number === to) return handler(to, request)
      const { id, address } = this.swarm.peers[to].endpoint
      const contact = { id, addresses: [address] }
      return this.swarm.network.call(from.endpoint, contact, method, request, { timeoutMs: TIMEOUT_MS })
    }
  }
}
