import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import { withMemorySettings } from '../../../src/cli/memory-settings.ts'
import { loopback } from '../../../src/cli/options.ts'
import type { Database, SemordNode, Status } from '../../../src/index.ts'
import { CLI, LIBRARY } from '../common/paths.ts'

const SETTLE_MS = 30 * 60_000

/** The built package, so that a member in this process runs the same code as the other peers. */
export function library(): Promise<typeof import('../../../src/index.ts')> {
  return import(LIBRARY)
}

export async function settle(database: Database): Promise<Status> {
  let pending: string[] = []
  const signal = AbortSignal.timeout(SETTLE_MS)
  const onProgress = (status: Status): void => {
    pending = status.pending
  }
  return database.status({ wait: true, signal, onProgress }).catch((error: unknown) => {
    throw signal.aborted ? new Error(`the swarm did not settle: ${pending.join('; ')}`) : error
  })
}

export interface SwarmOptions {
  peers: number
  /** A file with the JSON line of a running `semord cluster --json`. */
  attach?: string
  /** Whether one peer lives in this process. */
  member: boolean
  /** More options for `semord cluster`. */
  args?: string[]
}

/** `semord cluster` on loopback, and a way into it. */
export class RealSwarm {
  /** For the run's own files. */
  readonly folder: string = mkdtempSync(join(tmpdir(), 'semord-bench-'))
  /** Of the peers in other processes. */
  addresses: string[] = []
  /** Of all peers, the member included. */
  pids: number[] = []
  /** The first peer's, if `args` ask for it. */
  http: string | null = null
  member: SemordNode | undefined
  /** The member, or else a client of the first peer. */
  database!: Database
  private readonly undo: Array<() => Promise<unknown>> = []

  static async with(options: SwarmOptions, use: (swarm: RealSwarm) => Promise<void>): Promise<void> {
    const swarm = new RealSwarm()
    try {
      await swarm.open(options)
      await use(swarm)
    } finally {
      for (const step of swarm.undo.reverse()) await step().catch(console.error)
      rmSync(swarm.folder, { recursive: true, force: true })
    }
  }

  /** The first peer's, through which data is loaded. */
  get address(): string {
    return this.addresses[0]
  }

  /** Runs a client command of the CLI against the first peer. */
  async cli(...args: string[]): Promise<void> {
    await promisify(execFile)(process.execPath, [CLI, ...args, `--peer=${this.address}`])
  }

  /** Starts one more process, as the cluster would. Resolves once it serves. */
  async addPeer(): Promise<void> {
    const data = `--data=${this.folder}/peer-${this.pids.length}`
    const args = ['start', '--json', data, `--listen=${loopback(0)}`, `--bootstrap=${this.address}`, '--log-level=warn']
    const { pid, line } = await this.run([CLI, ...args], withMemorySettings({}))
    this.addresses.push(JSON.parse(line).addresses[0])
    this.pids.push(pid)
  }

  private async open({ peers, attach, member, args = [] }: SwarmOptions): Promise<void> {
    const line = attach === undefined ? await this.launch(peers - Number(member), args) : readFileSync(attach, 'utf8')
    const cluster = JSON.parse(line.split('\n')[0])
    const running: Array<{ address: string; pid: number }> = cluster.peers
    this.http = cluster.http
    this.addresses = running.map(({ address }) => address)
    this.pids = running.map(({ pid }) => pid)
    const { connect, createNode } = await library()
    if (member) {
      const data = join(this.folder, 'member')
      this.member = await createNode({ data, bootstrap: [this.address], joinTimeoutMs: 120_000, logLevel: 'warn' })
      this.pids.push(process.pid)
    }
    this.database = this.member ?? (await connect(this.address))
    this.undo.push(() => this.database.close())
    if (member && attach !== undefined) this.undo.push(() => this.database.leave())
    await settle(this.database)
  }

  private async launch(peers: number, more: string[]): Promise<string> {
    const args = ['cluster', '--json', '--no-http', '--port=0', `--peers=${peers}`, `--data=${this.folder}/cluster`]
    return (await this.run([CLI, ...args, ...more])).line
  }

  /** Resolves to the first line that the process prints. */
  private run(args: string[], settings: NodeJS.ProcessEnv = {}): Promise<{ pid: number; line: string }> {
    // The channel closes when this process ends, however it ends, and that stops the child.
    const child = spawn(process.execPath, args, {
      env: { ...settings, ...process.env },
      stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    })
    const ended = once(child, 'exit')
    this.undo.push(() => {
      child.kill('SIGTERM')
      return ended
    })
    return new Promise((resolve, reject) => {
      createInterface(child.stdout as NodeJS.ReadableStream).once('line', (line) =>
        resolve({ pid: child.pid as number, line }),
      )
      ended.then(() => reject(new Error('a peer did not start')), reject)
    })
  }
}
