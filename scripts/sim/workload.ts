// Clients that use a swarm through the public library, and write down what they see.
import { chunks } from '../../src/core/collections.ts'
import { anyOf, below, byWeight } from './draws.ts'
import { type History, makerOf, type Operation } from './history.ts'
import { idOf } from './payloads.ts'
import { Reads } from './reads.ts'
import { anySelection, narrowSelection } from './selections.ts'
import { type Ingress, Recorder, type ScopePlan, type Stage } from './stage.ts'
import { type Seen, Writes } from './writes.ts'

const MOST_PER_CALL = 6
const STALL_MS = 1500
/** The share of counts, scans, facets and queries that have a filter. */
const FILTERED = 0.6
/** Edits go to the first few ids of a scope, so that they meet. */
const EDITED_IDS = 4

/** How often a client does each thing. */
export const USUAL_MIX = {
  upsert: 33,
  delete: 9,
  purge: 1,
  race: 5,
  get: 16,
  count: 6,
  scan: 6,
  facet: 3,
  exactQuery: 10,
  query: 9,
  configure: 1,
  /** Of a scope that may be dropped; any other is trained anew. */
  drop: 1,
}
export type Mix = typeof USUAL_MIX
type Action = keyof Mix

export class Workload {
  readonly reads: Reads
  readonly writes: Writes
  private readonly recorder: Recorder

  constructor(
    readonly stage: Stage,
    readonly plans: ScopePlan[],
    readonly history: History,
    private readonly mix: Mix = USUAL_MIX,
  ) {
    this.recorder = new Recorder(stage, history)
    this.reads = new Reads(this.recorder)
    this.writes = new Writes(this.recorder)
    for (const plan of plans) {
      history.replicas[plan.name] = plan.settings.replicas
      this.recorder.missing.add(plan)
    }
  }

  /** Runs clients until `done`, and waits for their last calls. */
  async run(clients: number, pauseMs: number, done: () => boolean): Promise<void> {
    const { stage } = this
    const calls: Promise<unknown>[] = []
    const client = async (): Promise<void> => {
      while (!done()) {
        if (stage.ingresses().length > 0) {
          const call = this.act(anyOf(stage.ingresses(), stage.random))
          calls.push(call)
          // Clients that waited out every stalled call would be idle just when there is a fault to find.
          await Promise.race([call, stage.sleep(STALL_MS)])
        }
        await stage.sleep(2 * pauseMs * stage.random())
      }
    }
    await Promise.all(Array.from({ length: clients }, client))
    await Promise.all(calls)
  }

  /** Creates the scopes that are not known to exist. */
  createMissing(via: Ingress): Promise<Operation[]> {
    return Promise.all(Array.from(this.recorder.missing, (plan) => this.writes.create(via, plan)))
  }

  /** Writes the first half of a scope's ids. */
  async fill(via: Ingress, plan: ScopePlan): Promise<void> {
    const ids = Array.from({ length: plan.ids / 2 }, (_, i) => idOf(i))
    for (const some of chunks(ids, plan.settings.recordsPerPeer ?? ids.length))
      await this.writes.upsert(via, plan, some)
  }

  someIds(plan: ScopePlan): string[] {
    const { random } = this.stage
    return Array.from({ length: 1 + below(MOST_PER_CALL, random) }, () => idOf(below(plan.ids, random)))
  }

  private act(via: Ingress): Promise<unknown> {
    const { reads, writes } = this
    const { random } = this.stage
    const plan = byWeight(
      this.plans.map((one) => [one.weight, one]),
      random,
    )
    if (this.recorder.missing.has(plan)) return writes.create(via, plan)
    const selection = random() < FILTERED ? anySelection(random) : undefined
    const actions: Record<Action, () => Promise<unknown>> = {
      upsert: () => writes.upsert(via, plan, this.someIds(plan)),
      delete: () => writes.delete(via, plan, this.someIds(plan)),
      purge: () => writes.purge(via, plan, narrowSelection(random)),
      race: () => this.race(via, plan),
      get: () => {
        const written = reads.latestWritten(plan, anyOf([0, 1, 3], random)).map(({ id }) => id)
        return reads.get(via, plan, [...new Set([...written, ...this.someIds(plan)])])
      },
      count: () => reads.count(via, plan, selection),
      scan: () => reads.anyScan(via, plan, selection),
      facet: () => reads.facet(via, plan, selection),
      exactQuery: () => reads.query(via, plan, true, selection),
      query: () => reads.query(via, plan, false, selection),
      configure: () => writes.configure(via, plan, anyOf(['user', 'user', 'rank', null] as const, random)),
      drop: () => (plan.droppable ? writes.drop(via, plan) : writes.retrain(via, plan)),
    }
    const weighted = Object.entries(this.mix).map(([action, weight]) => [weight, action as Action] as const)
    return actions[byWeight(weighted, random)]()
  }

  /** Reads a record, changes it two or three times at once through any peers, and reads it again. */
  private async race(via: Ingress, plan: ScopePlan): Promise<void> {
    const { reads, stage } = this
    const id = idOf(below(EDITED_IDS, stage.random))
    const versions: string[] = []
    const { found, start } = await reads.get(via, plan, [id], versions)
    const seen = found[0] && { maker: makerOf(found[0]), readAt: start, version: versions[0] }
    const anyPeer = (): Ingress => anyOf(stage.ingresses(), stage.random) ?? via
    await Promise.all(Array.from({ length: 2 + below(2, stage.random) }, () => this.contend(anyPeer(), plan, id, seen)))
    await reads.get(anyPeer(), plan, [id])
  }

  private contend(via: Ingress, plan: ScopePlan, id: string, seen: Seen | undefined): Promise<Operation> {
    const { writes } = this
    const contenders: Array<[number, () => Promise<Operation>]> = [
      [4, () => writes.edit(via, plan, id, 'set')],
      [seen ? 3 : 0, () => writes.edit(via, plan, id, 'set', seen)],
      [2, () => writes.edit(via, plan, id, 'replace', anyOf([seen, undefined], this.stage.random))],
      [seen ? 1 : 12, () => writes.edit(via, plan, id, 'insert')],
      [2, () => writes.delete(via, plan, [id])],
      [1, () => writes.upsert(via, plan, [id])],
    ]
    return byWeight(contenders, this.stage.random)()
  }
}
