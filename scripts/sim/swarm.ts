import { messageOf, SemordError, TimeoutError } from '../../src/core/errors.ts'
import { methods } from '../../src/core/methods.ts'
import type { Cancel, Random } from '../../src/core/ports.ts'
import { seededRandom } from '../../src/core/random.ts'
import { TIMING_PRESETS, type Timing } from '../../src/core/timing.ts'
import { trainVHash } from '../../src/vhash/train.ts'
import { type Latency, syntheticLatency } from './latency.ts'
import { Network } from './network.ts'
import { Scheduler } from './scheduler.ts'
import { type Level, SimPeer, type World } from './sim-peer.ts'

const TEN_MINUTES_MS = 600_000
const SMALL_SIZES = { cell: 8, smallScope: 16, grainBytes: 4096 }

export interface SimOptions {
  seed?: number
  /** Changes to the LAN preset. */
  timing?: Partial<Timing>
  /** By default a synthetic one of up to 40 ms. */
  latency?: Latency
  /** False passes messages as objects, which is faster and counts no bytes. */
  encode?: boolean
  /** By default so small that a few records make cells split and the log compact. Null gives a real peer's. */
  sizes?: World['sizes'] | null
  /** In place of `trainVHash`. */
  train?: World['train']
  /** How long a client waits for one call. */
  patienceMs?: number
  /** Gets the peers' logs. */
  log?: (line: string, level: Level) => void
}

/**
 * Real peers on a virtual clock, network and disks. Virtual time passes only while one of the methods here, or a
 * call on a peer's `database` or `operate`, is awaited. The same options and calls give the same run.
 */
export class SimSwarm {
  /** By number, gone ones included. */
  readonly peers: SimPeer[] = []
  /** What peers logged as errors, or threw and should not have: each is a bug. */
  readonly errors: unknown[] = []
  readonly network: Network
  readonly scheduler: Scheduler
  readonly random: Random
  readonly timing: Timing
  private readonly seed: number
  private readonly world: World

  constructor(options: SimOptions = {}) {
    const { seed = 1, encode = true, sizes = SMALL_SIZES, patienceMs = TEN_MINUTES_MS, log } = options
    const onError = (error: unknown): void => void this.errors.push(error)
    const scheduler = new Scheduler(onError)
    const random = seededRandom(seed)
    const latency = options.latency ?? syntheticLatency(seed + 1)
    this.seed = seed
    this.scheduler = scheduler
    this.random = random
    this.timing = { ...TIMING_PRESETS.lan, ...options.timing }
    this.network = new Network({ scheduler, random, latency, encode, onError })
    this.world = {
      scheduler,
      random,
      sizes: sizes ?? undefined,
      train: options.train ?? trainVHash,
      patienceMs,
      onError,
      network: this.network,
      timing: this.timing,
      bootstrap: () => this.peers.find((peer) => !peer.gone),
      log: (peer, level, fields, message) => {
        const isExplained = peer.disk.hasRotted && fields.stack === undefined && message.includes('damaged')
        if (level === 'error' && !isExplained) onError(fields.stack ?? message)
        log?.(`${(this.now / 1000).toFixed(3)} ${peer.id} ${level} ${message} ${JSON.stringify(fields)}`, level)
      },
    }
  }

  /** A swarm of that many peers, settled. */
  static async of(peers: number, options: SimOptions = {}): Promise<SimSwarm> {
    const swarm = new SimSwarm(options)
    for (let i = 0; i < peers; i++) await swarm.join()
    await swarm.settle()
    return swarm
  }

  /** Virtual milliseconds since the start. */
  get now(): number {
    return this.scheduler.now
  }

  /** Those that have neither left nor been lost, running or not. */
  get members(): SimPeer[] {
    return this.peers.filter((peer) => !peer.gone)
  }

  /** Starts a new peer. Every peer is given one address: by default that of the oldest member. */
  add(options: Partial<Pick<SimPeer, 'skewMs' | 'mustJoin' | 'contact'>> = {}): SimPeer {
    const peer = new SimPeer(this.world, this.peers.length, `p${this.peers.length}.${this.seed}`)
    this.peers.push(peer)
    Object.assign(peer, options)
    peer.start()
    return peer
  }

  /** Starts a new peer, and waits until it is in the ring. */
  async join(options: { skewMs?: number } = {}): Promise<SimPeer> {
    const peer = this.add(options)
    await this.until(() => peer.serving, `${peer.id} to join`)
    return peer
  }

  crash(peer: SimPeer, options?: { dark?: boolean }): void {
    peer.crash(options)
  }

  /** Crashes the peer if it runs, and starts it again. */
  restart(peer: SimPeer, options?: { newAddress?: boolean }): void {
    peer.crash()
    if (!peer.gone) peer.start(options)
  }

  /** The peer and its disk never return. */
  lose(peer: SimPeer, { dark = true } = {}): void {
    peer.crash({ dark })
    peer.gone = true
  }

  /** Crashes the peer, and takes all from its folder but its identity. It will join through another member. */
  wipe(peer: SimPeer): void {
    peer.crash()
    peer.disk.files.clear()
    peer.joined = false
    peer.mustJoin = true
    peer.contact = this.members.find((other) => other !== peer && other.joined)
  }

  /** As SIGSTOP. Returns what thaws it. */
  freeze(peer: SimPeer): Cancel {
    const { process } = peer.endpoint
    process.freeze()
    return () => process.thaw()
  }

  /** Cuts these peers off from the rest; `oneWay` stops only what they send. Returns what mends it. */
  partition(side: SimPeer[], { oneWay = false } = {}): Cancel {
    const inside = new Set(side.map((peer) => peer.number))
    const cut = (from: number, to: number): boolean =>
      inside.has(from) !== inside.has(to) && (!oneWay || inside.has(from))
    this.network.cuts.add(cut)
    return () => void this.network.cuts.delete(cut)
  }

  /** Ends every partition, loss, freeze and full disk, and starts every member that is down. */
  heal(): void {
    this.network.cuts.clear()
    this.network.loss = 0
    for (const peer of this.members) {
      peer.disk.full = false
      if (peer.running) peer.endpoint.process.thaw()
      else peer.start()
    }
  }

  runFor(ms: number): Promise<void> {
    return this.scheduler.sleep(ms)
  }

  /** Lets time pass until a promise settles: for those that come straight from a `Peer`. */
  run<T>(work: Promise<T>, limitMs = TEN_MINUTES_MS): Promise<T> {
    return this.scheduler.run(work, limitMs, () => new TimeoutError(`not done after ${limitMs} ms`))
  }

  async until(condition: () => boolean, what = 'a condition', limitMs = TEN_MINUTES_MS): Promise<void> {
    const deadline = this.now + limitMs
    while (!condition()) {
      if (this.now > deadline) throw new TimeoutError(`waited ${limitMs} ms for ${what}`)
      await this.runFor(50)
    }
  }

  /** Runs until `status` lists just the running peers, and has said twice in a row that they are settled. */
  async settle(limitMs = TEN_MINUTES_MS): Promise<void> {
    const deadline = this.now + limitMs
    for (let streak = 0; streak < 2; ) {
      await this.runFor(this.timing.heartbeatMs)
      const pending = await this.pending()
      streak = pending.length === 0 ? streak + 1 : 0
      if (streak === 0 && this.now > deadline) {
        throw new TimeoutError(`not settled after ${limitMs / 1000} s: ${pending.slice(0, 8).join('; ')}`)
      }
    }
  }

  /** Frees the indexes' memory, which no garbage collector sees. */
  async close(): Promise<void> {
    for (const peer of this.peers) peer.endpoint.process.end()
    await this.runFor(0)
  }

  private async pending(): Promise<string[]> {
    const running = this.members.filter((peer) => peer.running)
    // Asking each peer directly costs no messages, and mostly spares the walk round the ring.
    const own = running.flatMap((peer) =>
      (peer.serving ? peer.peer.report().pending : ['not joined']).map((what) => `${peer.id}: ${what}`),
    )
    if (own.length > 0 || running.length === 0) return own
    try {
      const status = await running[0].operate(methods.status, {})
      if (!status.settled) return ['status is unsettled', ...status.pending]
      return status.peers.length === running.length ? [] : [`${status.peers.length} of ${running.length} in the ring`]
    } catch (error) {
      if (error instanceof SemordError) return [messageOf(error)]
      throw error
    }
  }
}
