import { readdir } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { join, resolve } from 'node:path'
import { ifAvailable, mapSome, pause } from '../../api/calls.ts'
import { DEFAULT_PORT, defaultIndexThreads } from '../../node/options.ts'
import { withDatabase } from '../client.ts'
import { counted } from '../format.ts'
import { type HttpFlags, httpArgument, httpVariables } from '../http-options.ts'
import { loopback } from '../options.ts'
import { note } from '../output.ts'
import type { PeerFlags } from '../peer-options.ts'
import type { Report } from '../progress.ts'
import { PeerProcess, type RunningPeer } from './peer-process.ts'
import { readPorts, writePorts } from './ports.ts'

export interface ClusterOptions extends PeerFlags, HttpFlags {
  peers?: number
  port?: number
}

export const DEFAULT_HTTP_PORT = 7374
const DEFAULT_PEERS = 8
const POLL_MS = 250
// Peers that start together share the cores, so each is slow to answer the next.
const JOIN_SECONDS = 120

const portOf = ({ address }: RunningPeer): number => Number(/\/tcp\/(\d+)/.exec(address)?.[1])

/** The arguments to try in turn: each port, with each of the other choices. */
function attemptsOf(ports: number[], choices: string[][]): string[][] {
  return [...new Set(ports)].flatMap((port) => choices.map((args) => [`--listen=${loopback(port)}`, ...args]))
}

function httpChoices({ http }: HttpFlags): string[][] {
  if (http === false) return [[]]
  const addresses = http ? [http] : [DEFAULT_HTTP_PORT, 0].map((port) => ({ host: '127.0.0.1', port }))
  return addresses.map((address) => [httpArgument(address)])
}

/** A swarm on loopback, with one process for each peer. */
export class Cluster {
  readonly #options: ClusterOptions
  readonly #data: string
  readonly #processes: PeerProcess[] = []
  /** By PeerId. */
  readonly #running = new Map<string, PeerProcess>()
  #indexThreads = 0
  #stopping = false

  constructor(options: ClusterOptions) {
    this.#options = options
    this.#data = resolve(options.data)
  }

  /** The URL that the first peer serves HTTP at, if it does. */
  get http(): string | null {
    return this.#processes.find((child) => child.http !== null)?.http ?? null
  }

  /** Resolves once every peer is in the ring. */
  async start(report: Report): Promise<RunningPeer[]> {
    const ports = await readPorts(this.#data)
    const folders = (await readdir(this.#data).catch(() => [])).filter((name) => /^peer-\d+$/.test(name)).length
    const { peers: count = folders || DEFAULT_PEERS, port } = this.#options
    this.#indexThreads = this.#options.indexThreads ?? defaultIndexThreads(count)
    if (count < folders)
      note(`The folder holds ${counted(folders, 'peer')}. Records that only the others have will be missing.`)

    const firstPorts = port === undefined ? [DEFAULT_PORT, ports[0] ?? 0, 0] : [port]
    const first = await this.#startPeer(0, attemptsOf(firstPorts, httpChoices(this.#options)))
    const indexes = Array.from({ length: count - 1 }, (_, i) => i + 1)
    const others = await mapSome(indexes, availableParallelism() + 1, async (index) => {
      const peer = await this.#startPeer(index, attemptsOf([ports[index] ?? 0, 0], [[`--bootstrap=${first.address}`]]))
      report(`${this.#running.size} of ${count} peers`, this.#running.size / count)
      return peer
    })
    const peers = [first, ...others]
    await writePorts(this.#data, [...peers.map(portOf), ...ports.slice(count)])
    await this.#awaitRing(first.address, report)
    return peers
  }

  async #startPeer(index: number, [args, ...otherAttempts]: string[][]): Promise<RunningPeer> {
    if (this.#stopping) throw new Error('the cluster is stopping')
    const { swarm, swarmKey, timing, logLevel } = this.#options
    const given = {
      swarm,
      'swarm-key': swarmKey,
      timing,
      'log-level': logLevel,
      'join-timeout': JOIN_SECONDS,
      'index-threads': this.#indexThreads,
    }
    const shared = Object.entries(given).flatMap(([name, value]) => (value === undefined ? [] : `--${name}=${value}`))
    const data = join(this.#data, `peer-${String(index).padStart(2, '0')}`)
    const child = new PeerProcess(data, [...shared, ...args], httpVariables(this.#options))
    this.#processes.push(child)
    try {
      const peer = await child.serving
      this.#running.set(peer.peerId, child)
      child.ended.then((fault) => {
        this.#running.delete(peer.peerId)
        if (!this.#stopping && fault !== undefined) note(`${child.name} (pid ${peer.pid}) has ended: ${fault}`)
      })
      return peer
    } catch (error) {
      if (otherAttempts.length === 0) throw error
      return this.#startPeer(index, otherAttempts)
    }
  }

  #awaitRing(peer: string, report: Report): Promise<void> {
    return withDatabase({ peer, swarmKey: this.#options.swarmKey }, async (database) => {
      while (!this.#stopping) {
        const peers = (await ifAvailable(database.status()))?.peers ?? []
        const joined = peers.filter(({ peerId, reachable }) => reachable && this.#running.has(peerId)).length
        if (joined === this.#running.size) return
        report(`${joined} of ${this.#running.size} peers are in the ring`, joined / this.#running.size)
        await pause(POLL_MS)
      }
    })
  }

  /** Resolves when no peer is left, and rejects if none of them ended well. */
  async ended(): Promise<void> {
    const faults = await Promise.all(this.#processes.map((child) => child.ended))
    if (!faults.includes(undefined)) throw new Error('every peer has ended; run the same command to start them again')
  }

  async stop(): Promise<void> {
    this.#stopping = true
    await Promise.all(this.#processes.map((child) => child.stop()))
  }
}
