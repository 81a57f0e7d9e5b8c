import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, openSync } from 'node:fs'
import { createInterface } from 'node:readline'
import type { Readable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { connect, type Database } from '../../src/index.ts'

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

/** One data folder, and the `semord start` that runs on it. Its log is the folder's name with `.log`. */
export class Child {
  /** The PeerId, once it has started. */
  id = ''
  /** Set while it serves. */
  link: { address: string; database: Database } | undefined
  frozen = false
  readonly data: string
  private process: ChildProcess | undefined
  private isEnding = false
  private readonly onDeath: (message: string) => void

  /** `onDeath` is told when the process ends by itself. */
  constructor(data: string, onDeath: (message: string) => void) {
    this.data = data
    this.onDeath = onDeath
  }

  get pid(): number | undefined {
    return this.process?.pid
  }

  /** On a new port each time. Resolves once it serves. */
  async start(bootstrap: string[]): Promise<void> {
    const args = ['start', '--json', `--data=${this.data}`, '--listen=/ip4/127.0.0.1/tcp/0', '--join-timeout=120']
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('SEMORD_')))
    const log = openSync(`${this.data}.log`, 'a')
    const child = spawn(process.execPath, [MAIN, ...args, ...bootstrap.map((address) => `--bootstrap=${address}`)], {
      env,
      stdio: ['ignore', 'pipe', log],
    })
    closeSync(log)
    this.process = child
    this.isEnding = false
    const line = await new Promise<string>((resolve, reject) => {
      createInterface(child.stdout as Readable).once('line', resolve)
      child.once('error', reject)
      child.once('exit', (code, signal) => {
        const message = `a peer ended with ${signal ?? `exit code ${code}`}; see ${this.data}.log`
        reject(new Error(message))
        this.process = undefined
        if (!this.isEnding) this.onDeath(message)
      })
    })
    const { peerId, addresses } = JSON.parse(line) as { peerId: string; addresses: string[] }
    this.id = peerId
    this.link = { address: addresses[0], database: await connect(addresses[0], { connectTimeoutMs: 120_000 }) }
  }

  /** `kill -9`. The signal is sent before this first waits. */
  kill(): Promise<void> {
    return this.end('SIGKILL')
  }

  /** A clean stop. */
  stop(): Promise<void> {
    return this.end('SIGTERM')
  }

  freeze(frozen: boolean): void {
    this.frozen = frozen
    this.process?.kill(frozen ? 'SIGSTOP' : 'SIGCONT')
  }

  private async end(signal: NodeJS.Signals): Promise<void> {
    const { process: child, link } = this
    this.isEnding = true
    this.link = undefined
    this.frozen = false
    if (child?.kill(signal)) await once(child, 'exit')
    await link?.database.close()
  }
}
