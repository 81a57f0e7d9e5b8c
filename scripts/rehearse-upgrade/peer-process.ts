import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync } from 'node:fs'
import { basename } from 'node:path'
import { createInterface } from 'node:readline'
import type { Readable } from 'node:stream'
import type { Age, Build } from './builds.ts'

const START_MS = 120_000
const STOP_MS = 60_000

/** One data folder and port, and the `semord start` that runs there. Its log is the folder's name with `.log`. */
export class PeerProcess {
  /** With the PeerId. Empty until the first start, and the same ever after. */
  address = ''
  /** Of its HTTP routes. */
  url = ''
  /** Of the build that serves. Unset while none does. */
  age: Age | undefined
  private process: ChildProcess | undefined

  /** `onDeath` is told when the process ends unasked. */
  constructor(
    private readonly data: string,
    private readonly onDeath: (error: Error) => void,
  ) {}

  get name(): string {
    return basename(this.data)
  }

  /** Resolves once it serves. */
  async start(build: Build, bootstrap: string[] = []): Promise<void> {
    const listen = this.address.split('/p2p/')[0] || '/ip4/127.0.0.1/tcp/0'
    const args = ['start', '--json', `--data=${this.data}`, `--listen=${listen}`, '--join-timeout=60']
    args.push('--http=127.0.0.1:0', ...bootstrap.map((address) => `--bootstrap=${address}`))
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('SEMORD_')))
    const log = openSync(`${this.data}.log`, 'a')
    const child = spawn(process.execPath, [build.main, ...args], { env, stdio: ['ignore', 'pipe', log] })
    closeSync(log)
    this.process = child
    child.once('error', this.onDeath)
    child.once('exit', (code, signal) => {
      if (!child.killed) this.onDeath(new Error(`${this.name} ended with ${signal ?? `exit code ${code}`}`))
    })

    const lines = createInterface(child.stdout as Readable)
    const [line] = await once(lines, 'line', { signal: AbortSignal.timeout(START_MS) }).catch(() => {
      throw new Error(`${this.name} did not start within ${START_MS / 1000} s`)
    })
    const { addresses, http } = JSON.parse(line) as { addresses: string[]; http: string }
    const [address] = addresses
    this.url = http
    this.address ||= address
    if (address !== this.address) throw new Error(`${this.name} was ${this.address}, and came back as ${address}`)
    this.age = build.age
  }

  /** SIGTERM, which must end it cleanly. */
  async stop(): Promise<void> {
    const child = this.process as ChildProcess
    this.age = undefined
    const timer = setTimeout(() => child.kill('SIGKILL'), STOP_MS)
    child.kill('SIGTERM')
    const [code, signal] = await once(child, 'exit')
    clearTimeout(timer)
    if (code !== 0) throw new Error(`after SIGTERM, ${this.name} ended with ${signal ?? `exit code ${code}`}`)
  }

  kill(): void {
    this.process?.kill('SIGKILL')
  }
}
