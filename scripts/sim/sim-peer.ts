import { Database } from '../../src/api/database.ts'
import { BusyError, TimeoutError, UnavailableError, UnreachableError } from '../../src/core/errors.ts'
import type { Method } from '../../src/core/methods.ts'
import type { LogFields, Logger, Random } from '../../src/core/ports.ts'
import { seededRandom } from '../../src/core/random.ts'
import type { Contact, Operate } from '../../src/core/rpc.ts'
import type { Timing } from '../../src/core/timing.ts'
import type { Parts } from '../../src/peer/assembly.ts'
import type { PeerOptions } from '../../src/peer/options.ts'
import { Peer } from '../../src/peer/peer.ts'
import type { TrainingSet } from '../../src/vhash/trainer.ts'
import { Disk } from './disk.ts'
import { simGraphs } from './graphs.ts'
import { simIdentity } from './identity.ts'
import type { Endpoint, Network } from './network.ts'
import { Process } from './process.ts'
import type { Scheduler } from './scheduler.ts'

const START_OF_TIME = Date.UTC(2030, 0, 1)
const TRAINING_MS = 500
const BUSY_PAUSE_MS = 250
const BUSY_TRIES = 100

export type Level = keyof Logger

/** What the peers of one simulation share. */
export interface World {
  scheduler: Scheduler
  network: Network
  random: Random
  timing: Timing
  sizes: PeerOptions['sizes']
  train(set: TrainingSet): Uint8Array
  /** How long a client waits for one call, in virtual time. */
  patienceMs: number
  log(peer: SimPeer, level: Level, fields: LogFields, message: string): void
  onError(error: unknown): void
  bootstrap(): SimPeer | undefined
}

/** One machine: an identity, a disk and a clock, and the real `Peer` while it runs. */
export class SimPeer {
  readonly number: number
  readonly id: string
  readonly disk: Disk
  /** The library, through this peer. Virtual time passes while its calls are awaited. */
  readonly database: Database
  /** Added to its wall clock. */
  skewMs = 0
  /** It has been in a ring. */
  joined = false
  /** It has left, or is lost with its disk. */
  gone = false
  /** False if it begins a ring of its own when its folder is empty. */
  mustJoin: boolean
  /** Whose address it is given, in place of the oldest member's. */
  contact: SimPeer | undefined
  /** Of the latest start. */
  peer!: Peer
  endpoint!: Endpoint
  private port = 4000
  private readonly world: World

  constructor(world: World, number: number, id: string) {
    this.world = world
    this.number = number
    this.id = id
    this.mustJoin = number > 0
    this.disk = new Disk(world.random)
    this.database = new Database(this.operate, async () => {})
  }

  /** The simulator and the benchmarks may look inside a peer, which no user can. */
  get parts(): Parts {
    return (this.peer as unknown as { parts: Parts }).parts
  }

  get running(): boolean {
    return this.endpoint.process.alive
  }

  /** It would take a client's connection. */
  get serving(): boolean {
    return this.running && this.joined && this.endpoint.dispatch !== undefined
  }

  /** A whole operation, through the codecs. Virtual time passes while it is awaited. */
  readonly operate: Operate = async (method, request, signal) => {
    // The library would wait on a real timer before it repeats a call, so that is done here.
    for (let tries = 0; tries < BUSY_TRIES; tries++) {
      try {
        return await this.operateOnce(method, request, signal)
      } catch (error) {
        if (!(error instanceof BusyError)) throw error
      }
      await this.world.scheduler.sleep(BUSY_PAUSE_MS)
    }
    throw new UnavailableError(`${this.id} stayed busy`)
  }

  /** Starts a process on the disk as it is. It serves a little virtual time later. */
  start({ newAddress = false } = {}): void {
    const { network, scheduler, onError } = this.world
    if (newAddress) this.port++
    const process = new Process(scheduler)
    const address = `/ip4/10.0.${this.number >> 8}.${this.number & 255}/tcp/${this.port}`
    const endpoint: Endpoint = {
      number: this.number,
      id: this.id,
      address,
      process,
      dark: false,
      connections: new Set(),
    }
    this.endpoint = endpoint
    network.endpoints.set(this.id, endpoint)
    const peer = new Peer(this.optionsFor(endpoint))
    this.peer = peer
    process.watchers.add(() => peer.discard())
    const live = async (): Promise<void> => {
      await peer.start()
      endpoint.dispatch = (method, request, context) => peer.dispatch(method, request, context)
      await peer.joined
      this.joined = true
      await peer.left
      this.gone = true
      // The answer to `leave` goes out first.
      await process.later(10, () => peer.stop())
      process.end()
    }
    live().catch((error: unknown) => {
      // A peer may refuse to start on a full disk, and is then started again like one that crashed.
      if (process.alive && !this.disk.full) onError(error)
      process.end()
    })
  }

  /** Ends the process at once, and loses writes that were not synced. A dark machine does not even refuse calls. */
  crash({ dark = false } = {}): void {
    if (!this.running) return
    this.endpoint.dark = dark
    this.endpoint.process.end()
    this.disk.cutPower()
  }

  /** As on SIGTERM. */
  async stop(): Promise<void> {
    const { process } = this.endpoint
    if (!process.alive) return
    await this.inProcess('stop', () => this.peer.stop())
    process.end()
  }

  private async operateOnce<Req, Res>(method: Method<Req, Res>, request: Req, signal?: AbortSignal): Promise<Res> {
    const { network } = this.world
    const { peer } = this
    if (this.endpoint.dispatch === undefined) throw new UnreachableError(`${this.id} does not serve yet`)
    const response = await this.inProcess(method.name, () =>
      peer.operate(method, network.copy(method.request, request), signal).catch((error: unknown) => {
        throw signal?.aborted ? error : network.overTheWire(error)
      }),
    )
    return network.copy(method.response, response)
  }

  private inProcess<T>(what: string, work: () => Promise<T>): Promise<T> {
    const { process } = this.endpoint
    const { scheduler, patienceMs } = this.world
    const done = new Promise<T>((resolve, reject) => {
      const down = (): void => reject(new UnreachableError(`${this.id} is down`))
      if (!process.alive) return down()
      process.watchers.add(down)
      process
        .later(0.01, work)
        .then(resolve, reject)
        .finally(() => process.watchers.delete(down))
    })
    return scheduler.run(done, patienceMs, () => new TimeoutError(`${this.id} never finished ${what}`))
  }

  private optionsFor(endpoint: Endpoint): PeerOptions {
    const { world } = this
    const { scheduler, network } = world
    const { process } = endpoint
    const at = (level: Level) => (fields: LogFields, message: string) => world.log(this, level, fields, message)
    const log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
    const startedAt = scheduler.now
    return {
      swarm: 'sim',
      identity: simIdentity(this.id),
      rpc: {
        addresses: () => [endpoint.address],
        call: (peer, method, request, options) => network.call(endpoint, peer, method, request, options),
        seeds: () => process.later(1, () => this.seeds(endpoint)),
      },
      files: this.disk.open(process),
      graphs: simGraphs(process, log),
      sizes: world.sizes,
      trainer: {
        train: (set, signal) =>
          process.later(TRAINING_MS, () => {
            signal?.throwIfAborted()
            return world.train(set)
          }),
      },
      clock: {
        wallMs: () => Math.floor(START_OF_TIME + scheduler.now + this.skewMs),
        elapsedMs: () => scheduler.now - startedAt,
        // Node's timers never fire early, which rounding could make these seem to do.
        after: (delayMs, callback) => process.after(Math.max(0, delayMs) + 0.001, callback),
      },
      random: seededRandom(world.random() * 2 ** 32),
      log,
      timing: world.timing,
      mustJoin: this.mustJoin,
      memoryBytes: () => 0,
    }
  }

  private seeds(endpoint: Endpoint): Contact[] {
    const { network } = this.world
    const seed = (this.contact?.gone === false ? this.contact : this.world.bootstrap())?.endpoint
    if (seed?.dispatch === undefined || !seed.process.alive || seed.process.frozen) return []
    if (network.blocks(endpoint.number, seed.number) || network.blocks(seed.number, endpoint.number)) return []
    return [{ id: seed.id, addresses: [seed.address] }]
  }
}
