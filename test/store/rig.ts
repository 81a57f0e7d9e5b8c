// A store on the simulator's disk and clock, with a process that can be killed at any call to the disk.
import { Disk } from '../../scripts/sim/disk.ts'
import { Process } from '../../scripts/sim/process.ts'
import { Scheduler as VirtualTime } from '../../scripts/sim/scheduler.ts'
import { HybridClock } from '../../src/core/hybrid-clock.ts'
import type { Files } from '../../src/core/ports.ts'
import { seededRandom } from '../../src/core/random.ts'
import { Scheduler } from '../../src/core/scheduler.ts'
import { TIMING_PRESETS } from '../../src/core/timing.ts'
import { type Row, Table } from '../../src/generated/messages.ts'
import { Store } from '../../src/store/store.ts'
import { Upkeep } from '../../src/store/upkeep.ts'

/** Both have three replicas. */
export const SCOPES = [0x1003n, 0xf000_0000_0000_2003n]
const RING = { start: 0n, end: 0n }
const GRAIN_BYTES = 2048

/** All of it follows from the id and the version, so a row that is read back shows by itself whether it is right. */
export function rowOf(id: string, version: number, scope = SCOPES[0]): Row {
  const random = seededRandom([...id].reduce((seed, mark) => (31 * seed + mark.codePointAt(0)) >>> 0, version))
  const vector = Uint8Array.from({ length: 32 }, () => 256 * random())
  const payload = random() < 0.2 ? '' : JSON.stringify({ id, version, text: 'é'.repeat(200 * random()) })
  const key = BigInt(Math.floor(random() * 2 ** 53)) << 11n
  const stamp = { time: BigInt(version), writer: 7n, epoch: 0n, key, deleted: false }
  return { scope, id, ...stamp, stale: [], vector, payload, ageMs: 1e300 }
}

export class Rig {
  readonly random
  readonly disk: Disk
  /** The disk, as seen from outside the process. */
  readonly files: Files
  store: Store
  upkeep: Upkeep
  /** The process is killed before the call that brings this to zero. */
  callsLeft = Number.POSITIVE_INFINITY
  bytesRead = 0
  private readonly time = new VirtualTime((error) => this.faults.push(error))
  private readonly faults = []
  private process = new Process(this.time)
  private scheduler: Scheduler

  constructor(seed = 1) {
    this.random = seededRandom(seed)
    this.disk = new Disk(this.random)
    this.files = this.disk.open(new Process(this.time))
  }

  get alive() {
    return this.process.alive
  }

  get segments() {
    return [...this.files.list().keys()].filter((name) => name.endsWith('.log')).sort()
  }

  get claimsAll() {
    return [Table.LOCATORS, Table.RECORDS].every((table) => this.store.claims.of(table, 3).since.highest(RING) === 0n)
  }

  pick<T>(items: T[]) {
    return items[Math.floor(this.random() * items.length)]
  }

  /** Kills the process that runs, if any. */
  async start() {
    this.kill()
    const process = new Process(this.time)
    const clock = {
      wallMs: () => 1e6 + this.time.now,
      elapsedMs: () => this.time.now,
      after: (ms, callback) => process.after(ms, callback),
    }
    const log = { debug() {}, info() {}, warn() {}, error: ({ stack }) => stack && this.faults.push(stack) }
    this.process = process
    this.scheduler = new Scheduler(clock, log)
    const env = { scheduler: this.scheduler, timing: TIMING_PRESETS.lan, random: this.random, log }
    this.store = new Store(env, this.watched(process), new HybridClock(clock), GRAIN_BYTES)
    this.upkeep = new Upkeep(env, this.store, async () => {})
    await this.run(this.store.load())
    return this.store
  }

  async stop() {
    this.scheduler.stop()
    await this.run(this.upkeep.finish())
    this.kill()
  }

  kill() {
    this.process.end()
  }

  cutPower() {
    this.kill()
    this.disk.cutPower()
  }

  /** Lets time pass until the work is done, or the process has been killed. */
  async run(work: Promise<unknown>) {
    const killed = new Promise<void>((resolve) => (this.alive ? this.process.watchers.add(resolve) : resolve()))
    await this.time.run(Promise.race([killed, work]), 600_000, () => new Error('the store hangs'))
    if (this.faults.length > 0) throw this.faults[0]
  }

  beats(count: number) {
    return this.run(new Promise<void>((resolve) => this.process.after(1000 * count, resolve)))
  }

  claimAll() {
    for (const { since } of this.store.claims.shelves) since.lower(RING, 0n)
    return this.run(this.store.claims.save())
  }

  put(...rows: Row[]) {
    return this.run(this.store.records.put(rows))
  }

  read(id: string, scope = SCOPES[0]) {
    const { table, contents } = this.store.records
    const entry = table.get(scope, id)
    return entry && contents.read([entry], true)[0]
  }

  bytesOf(name: string) {
    const bytes = Buffer.alloc(this.files.list().get(name))
    this.files.read(name, 0, bytes)
    return bytes
  }

  flip(name: string, position: number, bit = 0) {
    this.files.write(name, position, Uint8Array.of(this.bytesOf(name)[position] ^ (1 << bit)))
  }

  flipInLog(address: number) {
    const { name, start } = this.store.log.segmentOf(address)
    this.flip(name, address - start)
  }

  /** Makes what has been done from outside survive a power cut. */
  async syncAll() {
    const synced = Promise.all([...this.files.list().keys()].map((name) => this.files.sync(name)))
    await this.time.run(synced, 1000, () => new Error('the disk hangs'))
  }

  private watched(process: Process): Files {
    const files = this.disk.open(process)
    const watched = { ...files }
    for (const call of ['write', 'truncate', 'rename', 'remove', 'sync'])
      watched[call] = (...args) => {
        if (process.alive && --this.callsLeft === 0) process.end()
        return files[call](...args)
      }
    watched.read = (name, position, into) => {
      this.bytesRead += into.length
      return files.read(name, position, into)
    }
    return watched
  }
}
