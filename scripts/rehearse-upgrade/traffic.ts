// Clients that call without a break. Each has ids of its own and repeats a call until it is acknowledged, so the
// model says exactly what each of its gets must find.
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '../../src/core/errors.ts'
import type { Random } from '../../src/core/ports.ts'
import { sampleOf, seededRandom } from '../../src/core/random.ts'
import type { Scope } from '../../src/index.ts'
import { hitFaults, refuse } from './checks.ts'
import { type Model, vectorOf } from './model.ts'

const IDS_A_CALL = 5
const PAUSE_MS = 60
const RETRY_FOR_MS = 90_000
/** What a call may meet while a peer stops or starts. The two libraries have classes of their own, but share codes. */
const PASSING_FAULTS = ['ERR_UNREACHABLE', 'ERR_UNAVAILABLE', 'ERR_TIMEOUT', 'ERR_BUSY', 'ERR_CLOSED']

export class Traffic {
  readonly counts = { upserts: 0, deletes: 0, gets: 0, queries: 0, repeated: 0 }
  private readonly writes = new Set<Promise<void>>()
  private writing = true
  private running = true

  /** `ingresses` gives the scope through each peer that serves. */
  constructor(
    private readonly model: Model,
    private readonly ingresses: () => Scope[],
  ) {}

  /** Runs a client for each list of ids. Rejects at the first difference, and resolves after `stop`. */
  async run(idsByClient: string[][]): Promise<void> {
    await Promise.all(idsByClient.map((ids, i) => this.runClient(ids, seededRandom(i + 1))))
  }

  stop(): void {
    this.running = false
  }

  /** Resolves once that many more writes have been acknowledged. */
  async moreWrites(count: number): Promise<void> {
    const done = (): number => this.counts.upserts + this.counts.deletes
    for (const goal = done() + count; done() < goal; ) await sleep(PAUSE_MS)
  }

  /** Keeps the model still during the task. Gets and queries go on. */
  async withoutWrites(task: () => Promise<void>): Promise<void> {
    this.writing = false
    await Promise.all(this.writes)
    await task()
    this.writing = true
  }

  private async runClient(own: string[], random: Random): Promise<void> {
    for (; this.running; await sleep(PAUSE_MS)) {
      const ids = sampleOf(own, IDS_A_CALL, random)
      const draw = random()
      if (draw < 0.25) await this.get(ids, random)
      else if (draw < 0.5) await this.query(random)
      else if (this.writing) {
        const write = draw < 0.85 ? this.upsert(ids, random) : this.delete(ids, random)
        this.writes.add(write)
        await write
        this.writes.delete(write)
      }
    }
  }

  private async upsert(ids: string[], random: Random): Promise<void> {
    const records = ids.map((id) => this.model.draft(id))
    await this.call('an upsert', random, (scope) => scope.upsert(records))
    this.model.acknowledgeUpsert(records)
    this.counts.upserts++
    await this.get(ids, random)
  }

  private async delete(ids: string[], random: Random): Promise<void> {
    await this.call('a delete', random, (scope) => scope.delete(ids))
    this.model.acknowledgeDelete(ids)
    this.counts.deletes++
    await this.get(ids, random)
  }

  private async get(ids: string[], random: Random): Promise<void> {
    const found = await this.call('a get', random, (scope) => scope.get(ids))
    refuse('a get under load', this.model.differences(ids, found))
    this.counts.gets++
  }

  private async query(random: Random): Promise<void> {
    const query = vectorOf(Math.floor(random() * 2 ** 31))
    const { hits } = await this.call('a query', random, (scope) => scope.query(query, { withVectors: true }))
    refuse('a query under load', hitFaults(this.model, query, hits))
    this.counts.queries++
  }

  private async call<T>(what: string, random: Random, send: (scope: Scope) => Promise<T>): Promise<T> {
    for (const deadline = performance.now() + RETRY_FOR_MS; ; await sleep(PAUSE_MS)) {
      try {
        return await send(sampleOf(this.ingresses(), 1, random)[0])
      } catch (error) {
        const passing = PASSING_FAULTS.includes((error as { code: string }).code)
        if (!passing || performance.now() > deadline) throw new Error(`${what} failed: ${messageOf(error)}`)
        this.counts.repeated++
      }
    }
  }
}
