// Runs compose services with no engine: each in its own network namespace, on its own view of the image.
import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Image, inside, SYSTEM_PATH } from './image.ts'
import { bind, overlay, run } from './shell.ts'

/** A service as `docker-compose config` prints it. */
export interface Service {
  entrypoint?: string[]
  command?: string[]
  environment: Record<string, string>
  volumes: string[]
  ports?: Array<string | { host_ip?: string }>
  read_only?: boolean
  tmpfs?: string[]
  restart?: string
  depends_on?: Record<string, { condition: string }>
  healthcheck: { test: string[]; interval: string; retries: number; start_period: string }
  stop_grace_period: string
}

export interface Result {
  code: number
  stdout: string
  stderr: string
}

// The bridges have a namespace of their own, so nothing here touches this machine's network or can leave it.
const HUB = 'hub'

function milliseconds(duration: string): number {
  const [, minutes = 0, seconds = 0] = /^(?:(\d+)m)?(?:(\d+)s)?$/.exec(duration) as string[]
  return (60 * Number(minutes) + Number(seconds)) * 1000
}

export function createHub(): void {
  mkdirSync('/run/netns', { recursive: true })
  run('mount', '-t', 'tmpfs', 'tmpfs', '/run/netns')
  run('ip', 'netns', 'add', HUB)
  for (const bridge of ['main', 'island']) run('ip', '-n', HUB, 'link', 'add', bridge, 'up', 'type', 'bridge')
}

export class Container {
  private readonly root: string
  private readonly logFile: string
  private child?: ChildProcess

  constructor(
    readonly name: string,
    readonly service: Service,
    private readonly image: Image,
    folders: { memory: string; disk: string; hosts: string },
  ) {
    this.logFile = join(folders.disk, `${name}.log`)
    this.root = overlay(join(folders.memory, name), image.layers).root
    for (const [volume, target, mode] of service.volumes.map((text) => text.split(':'))) {
      const source = join(folders.disk, volume)
      if (!existsSync(source)) run('cp', '-a', join(this.root, target), source)
      bind(source, join(this.root, target), mode === 'ro')
    }
    for (const target of service.tmpfs ?? []) run('mount', '-t', 'tmpfs', 'tmpfs', join(this.root, target))
    run('mount', '--bind', folders.hosts, join(this.root, 'etc/hosts'))
    // Names come from the hosts file alone; no query goes to this machine's resolver.
    writeFileSync(join(this.root, 'etc/nsswitch.conf'), 'passwd: files\ngroup: files\nhosts: files\n')
    if (service.read_only) run('mount', '-o', 'remount,bind,ro', this.root)

    run('ip', 'netns', 'add', name)
    run('ip', '-n', HUB, 'link', 'add', name, 'up', 'type', 'veth', 'peer', 'name', 'eth0', 'netns', name)
    for (const device of ['lo', 'eth0']) run('ip', '-n', name, 'link', 'set', device, 'up')
    this.plugInto('main')
  }

  get log(): string {
    return readFileSync(this.logFile, 'utf8')
  }

  /** Of the service's running process. */
  get environment(): string {
    return readFileSync(`/proc/${this.child?.pid}/environ`, 'utf8')
  }

  plugInto(bridge: 'main' | 'island'): void {
    run('ip', '-n', HUB, 'link', 'set', this.name, 'master', bridge)
  }

  setAddress(address: string): void {
    run('ip', '-n', this.name, 'address', 'flush', 'dev', 'eth0')
    run('ip', '-n', this.name, 'address', 'add', `${address}/16`, 'dev', 'eth0')
  }

  /** Runs the service's own command, and resolves once its own health check passes. */
  async start(): Promise<void> {
    const { entrypoint = this.image.entrypoint, command = this.image.command, healthcheck } = this.service
    const log = openSync(this.logFile, 'a')
    const child = this.spawn([...entrypoint, ...command], log)
    this.child = child
    const intervalMs = milliseconds(healthcheck.interval)
    const deadline = Date.now() + milliseconds(healthcheck.start_period) + healthcheck.retries * intervalMs
    do {
      await sleep(intervalMs)
      if (child.exitCode !== null || Date.now() > deadline) throw new Error(`${this.name} is unhealthy:\n${this.log}`)
    } while (!(await this.healthy()))
  }

  async healthy(): Promise<boolean> {
    const [kind, ...words] = this.service.healthcheck.test
    return (await this.exec(kind === 'CMD' ? words : ['sh', '-c', ...words])).code === 0
  }

  /** As `docker compose exec`. */
  async exec(command: string[], input: string | Buffer = ''): Promise<Result> {
    const child = this.spawn(command, 'pipe')
    const output = { stdout: '', stderr: '' }
    for (const name of ['stdout', 'stderr'] as const)
      child[name]?.setEncoding('utf8').on('data', (text) => {
        output[name] += text
      })
    child.stdin?.on('error', () => {}).end(input)
    const [code] = await once(child, 'close')
    return { code, ...output }
  }

  /** As `docker compose stop`. Resolves to the exit code, or to null if the process had to be killed. */
  async stop(graceMs: number = milliseconds(this.service.stop_grace_period)): Promise<number | null> {
    const { child } = this
    if (child === undefined || child.exitCode !== null || child.signalCode !== null) return child?.exitCode ?? null
    child.kill('SIGTERM')
    const timer = setTimeout(() => child.kill('SIGKILL'), graceMs)
    const [code] = await once(child, 'exit')
    clearTimeout(timer)
    return code
  }

  private spawn(command: string[], output: number | 'pipe'): ChildProcess {
    const env = { PATH: SYSTEM_PATH, ...this.image.env, ...this.service.environment }
    const words = ['setpriv', '--no-new-privs', ...inside(this.root, this.image, command)]
    return spawn('nsenter', [`--net=/run/netns/${this.name}`, ...words], {
      env,
      stdio: [output === 'pipe' ? 'pipe' : 'ignore', output, output],
    })
  }
}
