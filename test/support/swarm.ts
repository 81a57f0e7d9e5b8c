// A test network in one call: real nodes over TCP on loopback, each on a temporary folder.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { seededRandom } from '../../src/core/random.ts'
import {
  type ConnectOptions,
  connect,
  createNode,
  type Database,
  type NodeOptions,
  type SemordNode,
} from '../../src/index.ts'
import { waitFor } from './wait-for.ts'

export { waitFor }

// Quick rounds, but patient calls: a busy machine must not make a peer look dead.
export const QUICK_TIMING = { heartbeatMs: 100, hedgeMs: 2000, minHedgeMs: 2000, graceMs: 10_000 }

type Options = Partial<NodeOptions>

export class Swarm {
  /** A stopped node keeps its place here, closed. */
  readonly nodes: SemordNode[] = []
  readonly #stopped = new Set<SemordNode>()
  readonly #clients: Database[] = []

  constructor(
    /** Removed by `close`. Tests may put files of their own in it. */
    readonly folder: string,
    readonly options: Options,
  ) {}

  get running() {
    return this.nodes.filter((node) => !this.#stopped.has(node))
  }

  /** Of a running node. */
  get address() {
    return this.running[0].addresses[0]
  }

  dataOf(index: number) {
    return join(this.folder, `peer-${index}`)
  }

  /** Starts a new node or, given the index of a stopped one, that node again on a new port. */
  async start(index = this.nodes.length, options: Options = {}) {
    const bootstrap = this.running[0]?.addresses ?? []
    const node = await createNode({
      data: this.dataOf(index),
      bootstrap,
      timing: QUICK_TIMING,
      ...this.options,
      ...options,
    })
    this.nodes[index] = node
    return node
  }

  async stop(index: number) {
    this.#stopped.add(this.nodes[index])
    await this.nodes[index].close()
  }

  /** A thin client, which is closed with the swarm. */
  async connect(options: ConnectOptions = {}, address = this.address) {
    const client = await connect(address, { swarmKey: this.options.swarmKey, ...options })
    this.#clients.push(client)
    return client
  }

  /** Waits until the running nodes are one settled ring, and gives its status. */
  settled() {
    return waitFor(async () => {
      const status = await this.running[0].status()
      const reachable = status.peers.filter((peer) => peer.reachable).length
      if (status.settled && reachable === this.running.length) return status
      throw new Error(`${reachable} of ${this.running.length} peers; pending: ${status.pending.join('; ')}`)
    }, 'the swarm to settle')
  }

  async close() {
    await Promise.all(this.#clients.map((client) => client.close()))
    await Promise.all(this.running.map((node) => node.close()))
    await rm(this.folder, { recursive: true, force: true })
  }
}

/** The options go to every node. */
export async function startSwarm(size: number, options: Options = {}) {
  const swarm = new Swarm(await mkdtemp(join(tmpdir(), 'semord-test-')), options)
  try {
    while (swarm.nodes.length < size) await swarm.start()
    if (size > 0) await swarm.settled()
    return swarm
  } catch (error) {
    await swarm.close()
    throw error
  }
}

/** Records `r0`, `r1`, … around 16 centres, each with the payload `{ n, cluster }`. The seed decides all. */
export function clusteredRecords(count: number, dimensions: number, seed = 1) {
  const random = seededRandom(seed)
  const centres = Array.from({ length: 16 }, () => Float32Array.from({ length: dimensions }, () => random() * 10))
  return Array.from({ length: count }, (_, n) => {
    const cluster = n % centres.length
    return { id: `r${n}`, vector: centres[cluster].map((x) => x + random()), payload: { n, cluster } }
  })
}
