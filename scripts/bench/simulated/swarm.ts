import { basename } from 'node:path'
import { type Command, Option } from 'commander'
import type { ScopeOptions } from '../../../src/api/types.ts'
import type { AnyMethod } from '../../../src/core/methods.ts'
import { sha256 } from '../../../src/core/sha256.ts'
import type { Timing } from '../../../src/core/timing.ts'
import { vectorBytes } from '../../../src/core/vectors.ts'
import { trainVHash } from '../../../src/vhash/train.ts'
import type { TrainingSet } from '../../../src/vhash/trainer.ts'
import { matrixLatency, syntheticLatency } from '../../sim/latency.ts'
import type { SimPeer } from '../../sim/sim-peer.ts'
import { SimSwarm } from '../../sim/swarm.ts'
import type { Flags } from '../common/options.ts'

/** By how much each of the paper's latency regimes scales the matrix. */
export const REGIMES = { cluster: 0.005, regional: 0.05, global: 1 } as const
export type Regime = keyof typeof REGIMES

const SYNTHETIC_FARTHEST_MS = 360

/** `scan` is Semord's default index and the baselines' full scan; `hnsw` is the same graph for all. */
const LOCAL_SEARCHES = ['scan', 'hnsw'] as const
export type LocalSearch = (typeof LOCAL_SEARCHES)[number]

/** What Semord's scopes are created with. */
export const scopeIndexOf = (search: LocalSearch): ScopeOptions['index'] => (search === 'hnsw' ? 'graph' : undefined)

export interface SimFlags extends Flags {
  index: LocalSearch
  rtt?: string
}

export function addSimOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--index <kind>', "the peers' local search; with scan, Semord has its default index")
        .choices(LOCAL_SEARCHES)
        .default('scan'),
    )
    .option('--rtt <file>', 'a square matrix of round-trip times in milliseconds (default: points in a plane)')
}

export const matrixName = ({ rtt }: SimFlags): string => (rtt === undefined ? 'synthetic' : basename(rtt))

/** One request and its response. */
export interface Call {
  from: number
  method: string
  began: number
  /** Infinity until it is answered or fails. */
  ended: number
  messages: number
  /** Encoded, without framing or encryption. */
  bytes: number
}

const trained = new Map<string, Uint8Array>()

/** Experiments that begin alike would train the same model again. */
function trainOnce(set: TrainingSet): Uint8Array {
  const key = JSON.stringify({ ...set, vectors: sha256(vectorBytes(set.vectors)), links: set.links.length })
  const model = trained.get(key) ?? trainVHash(set)
  trained.set(key, model)
  return model
}

/** The simulator, with a latency regime that can change and calls that can be watched. Only those are encoded. */
export class BenchSwarm extends SimSwarm {
  regime: Regime = 'regional'
  watch: ((call: Call) => void) | undefined
  /** Which calls are watched. */
  watches: (method: AnyMethod, request: unknown) => boolean = () => true
  readonly roundTripMs: (from: number, to: number) => number
  readonly localSearch: LocalSearch

  constructor({ seed, rtt, index }: SimFlags, timing?: Timing) {
    const matrix = rtt === undefined ? syntheticLatency(seed, SYNTHETIC_FARTHEST_MS) : matrixLatency(seed, rtt)
    const self: { swarm?: BenchSwarm } = {}
    const swarm = (): BenchSwarm => self.swarm as BenchSwarm
    super({
      seed,
      timing,
      encode: false,
      train: trainOnce,
      latency: (from, to) => swarm().roundTripMs(from, to),
      sizes: null,
    })
    self.swarm = this
    this.localSearch = index
    this.roundTripMs = (from, to) => matrix(from, to) * REGIMES[this.regime]
    this.tap()
  }

  get running(): SimPeer[] {
    return this.members.filter((peer) => peer.serving)
  }

  /** Peers join some at a time: one by one, a large ring would spend most of the run on heartbeats. */
  async growTo(peers: number): Promise<void> {
    while (this.running.length < peers) {
      const size = this.running.length
      const added = Array.from({ length: Math.min(peers - size, 1 + (size >> 2)) }, () => this.add())
      await this.until(() => added.every((peer) => peer.serving), 'peers to join')
    }
    await this.settle()
  }

  /** Fails if a peer has met a bug, since the figures would then mean nothing. */
  override async close(): Promise<void> {
    await super.close()
    if (this.errors.length > 0) throw new Error(`a simulated peer failed: ${this.errors[0]}`, { cause: this.errors })
  }

  private tap(): void {
    const { network } = this
    const send = network.call.bind(network)
    network.call = (endpoint, peer, method, request, options) => {
      const answer = send(endpoint, peer, method, request, options)
      if (this.watch === undefined || !this.watches(method, request)) return answer
      const bytes = method.request.encode(request).length
      const call = { from: endpoint.number, method: method.name, began: this.now, ended: Infinity, messages: 1, bytes }
      this.watch(call)
      answer.then(
        (response) =>
          Object.assign(call, { ended: this.now, messages: 2, bytes: bytes + method.response.encode(response).length }),
        () => Object.assign(call, { ended: this.now }),
      )
      return answer
    }
  }
}
