import { type ChildProcess, fork } from 'node:child_process'
import { basename } from 'node:path'
import { createInterface } from 'node:readline'
import type { Readable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { withMemorySettings } from '../memory-settings.ts'
import { note } from '../output.ts'

export interface RunningPeer {
  peerId: string
  address: string
  pid: number
  data: string
}

const MAIN = fileURLToPath(new URL('../main.js', import.meta.url))
const FAILURE_PREFIX = 'semord: '
// A frozen peer never hears the request to stop.
const STOP_MS = 20_000

/** One `semord start`, as a child of this process. */
export class PeerProcess {
  readonly name: string
  readonly serving: Promise<RunningPeer>
  /** Resolves to what went wrong, if anything did. */
  readonly ended: Promise<string | undefined>
  /** Its HTTP address, once it serves. */
  http: string | null = null
  readonly #child: ChildProcess

  constructor(data: string, args: string[], variables: NodeJS.ProcessEnv = {}) {
    this.name = basename(data)
    // Variables meant for a lone peer, such as SEMORD_BOOTSTRAP, must not reach every peer of a cluster.
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('SEMORD_')))
    const child = fork(MAIN, ['start', '--json', `--data=${data}`, ...args], {
      env: withMemorySettings({ ...env, ...variables }),
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    })
    this.#child = child

    let lastWords: string | undefined
    createInterface(child.stderr as Readable).on('line', (line) => {
      if (line.startsWith(FAILURE_PREFIX)) lastWords = line.slice(FAILURE_PREFIX.length)
      else note(`${this.name}: ${line}`)
    })
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => resolve(error.message))
      child.once('close', (code, signal) =>
        resolve(code === 0 ? undefined : (lastWords ?? (signal ? `killed by ${signal}` : `exit code ${code}`))),
      )
    })
    this.serving = new Promise((resolve, reject) => {
      createInterface(child.stdout as Readable).once('line', (line) => {
        const { peerId, addresses, http } = JSON.parse(line)
        this.http = http
        resolve({ peerId, address: addresses[0], pid: child.pid as number, data })
      })
      this.ended.then((fault) => reject(new Error(`${this.name} did not start: ${fault ?? 'it was stopped'}`)))
    })
  }

  async stop(): Promise<void> {
    this.#child.kill('SIGTERM')
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), STOP_MS)
    await this.ended
    clearTimeout(timer)
  }
}
