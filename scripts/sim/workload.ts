// Clients that use a swarm through the public library, and write down what they see.
import { isDeepStrictEqual } from 'node:util'
import type { Database } from '../../src/api/database.ts'
import type { Scope } from '../../src/api/scope.ts'
import type { ScanOptions, ScopeOptions } from '../../src/api/types.ts'
import { messageOf, ScopeExistsError, ScopeNotFoundError, SemordError } from '../../src/core/errors.ts'
import { MAX_K } from '../../src/core/limits.ts'
import type { Random } from '../../src/core/ports.ts'
import { seededRandom } from '../../src/core/random.ts'
import type { Filter } from '../../src/filter/index.ts'
import {
  ABSENT,
  type FacetRead,
  GARBLED,
  type History,
  type Operation,
  type Order,
  type Read,
  type Stamped,
} from './history.ts'
import { idOf, payloadOf } from './payloads.ts'
import { anySelection, filterOf, narrowSelection, type Selection } from './selections.ts'

const CLUSTERS = 6
/** A power of two, so that a stamp survives as a float32 coordinate. */
const STAMP_SCALE = 2 ** -22
const MOST_PER_CALL = 6
const STALL_MS = 1500
/** The share of counts, scans, facets and queries that have a filter. */
const FILTERED = 0.6
/** A scan in pages takes about this many, if all records pass. */
const PAGES = 8

export interface Ingress {
  id: string
  database: Database
}

/** The swarm as clients meet it. */
export interface Stage {
  random: Random
  now(): number
  sleep(ms: number): Promise<void>
  /** The peers that would take a connection. */
  ingresses(): Ingress[]
  /** Ends a call that hangs. */
  signal?(): AbortSignal
}

export interface ScopePlan {
  name: string
  settings: ScopeOptions & { dimensions: number; replicas: number }
  /** How many ids are used. Fewer than the most hits of a query, so that an exact one can show them all. */
  ids: number
  /** How often it is chosen, against the other scopes. */
  weight: number
  droppable: boolean
}

type Details<T> = T extends Operation ? Omit<T, 'scope' | 'via' | 'start' | 'end'> : never
type Listing = { selection?: Selection; order?: Order; pageRows?: number }
type Found = { id: string; vector?: Float32Array; payload: Record<string, unknown> }

/** Clustered, and unrelated to the id's vector before, so that an update moves a record. */
function vectorOf(stamp: number, { settings }: ScopePlan): Float32Array {
  const random = seededRandom(stamp)
  const centre = seededRandom(-1 - Math.floor(random() * CLUSTERS))
  const vector = Float32Array.from({ length: settings.dimensions }, () => 4 * centre() - 2 + random())
  vector[0] = stamp * STAMP_SCALE
  return vector
}

export function stampOf(vector: Float32Array): number {
  return vector[0] / STAMP_SCALE
}

function stamped({ id, vector, payload }: Found, plan: ScopePlan, sharing: boolean): Stamped {
  const stamp = Number(payload.stamp)
  const intact =
    isDeepStrictEqual({ ...payload }, payloadOf({ id, stamp }, sharing)) &&
    vectorOf(stamp, plan).every((value, i) => value === vector?.[i])
  return { id, stamp: intact ? stamp : GARBLED }
}

function filterFor(selection: Selection | undefined): Filter | undefined {
  return selection && filterOf(selection)
}

function orderFor(order: Order | undefined): ScanOptions['orderBy'] {
  return order === undefined || order === 'id' ? order : { key: 'rank', direction: order }
}

async function* inPages(scope: Scope, options: Omit<ScanOptions, 'withVectors'>, limit: number): AsyncGenerator<Found> {
  let from: string | undefined
  do {
    const { records, next } = await scope.page({ ...options, limit, from })
    yield* records
    from = next
  } while (from !== undefined)
}

export class Workload {
  readonly stage: Stage
  readonly plans: ScopePlan[]
  readonly history: History
  private readonly opened = new WeakMap<Database, Map<string, Scope>>()
  /** Scopes that may be missing, until a `create` succeeds. */
  private readonly missing = new Set<ScopePlan>()
  private stamps = 0
  private retraining = false

  constructor(stage: Stage, plans: ScopePlan[], history: History) {
    this.stage = stage
    this.plans = plans
    this.history = history
    for (const plan of plans) {
      history.replicas[plan.name] = plan.settings.replicas
      this.missing.add(plan)
    }
  }

  /** Runs clients until `done`, and waits for their last calls. */
  async run(clients: number, pauseMs: number, done: () => boolean): Promise<void> {
    const { stage } = this
    const calls: Promise<unknown>[] = []
    const client = async (): Promise<void> => {
      while (!done()) {
        const ingresses = stage.ingresses()
        if (ingresses.length > 0) {
          const call = this.act(this.anyOf(ingresses), this.anyPlan())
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
  async createMissing(via: Ingress): Promise<Operation[]> {
    return Promise.all(Array.from(this.missing, (plan) => this.create(via, plan)))
  }

  scan(via: Ingress, plan: ScopePlan, how: Listing = {}): Promise<Read & { found: Stamped[] }> {
    return this.record(via, plan, { kind: 'scan', ...how, found: [] as Stamped[] }, async (call, signal) => {
      const scope = await this.open(via, plan)
      const options = { filter: filterFor(how.selection), orderBy: orderFor(how.order), signal }
      const records = how.pageRows === undefined ? scope.scan(options) : inPages(scope, options, how.pageRows)
      for await (const record of records) call.found.push(stamped(record, plan, this.history.sharing))
    })
  }

  /** In any order, and in pages as often as not. */
  anyScan(via: Ingress, plan: ScopePlan, selection?: Selection): Promise<Read> {
    const order = this.anyOf([undefined, undefined, 'id', 'asc', 'desc'] as const)
    const pageRows = this.anyOf([undefined, 2 + this.below((2 * plan.ids) / PAGES)])
    return this.scan(via, plan, { selection, order, pageRows })
  }

  count(via: Ingress, plan: ScopePlan, selection?: Selection): Promise<Read> {
    return this.record(via, plan, { kind: 'count', selection, count: 0 as number }, async (call, signal) => {
      call.count = await (await this.open(via, plan)).count({ filter: filterFor(selection), signal })
    })
  }

  facet(via: Ingress, plan: ScopePlan, selection?: Selection): Promise<Read> {
    const [key, limit] = [this.anyOf(['user', 'rank'] as const), this.anyOf([2, 20, 20])]
    const details = { kind: 'facet' as const, selection, key, limit, counts: [] as FacetRead['counts'] }
    return this.record(via, plan, details, async (call, signal) => {
      const options = { filter: filterFor(selection), limit, signal }
      call.counts = (await (await this.open(via, plan)).facet(key, options)) as FacetRead['counts']
    })
  }

  query(via: Ingress, plan: ScopePlan, exact: boolean, selection?: Selection): Promise<Read> {
    const vector = vectorOf(this.below(this.stamps + 1), plan)
    const details = { kind: 'query' as const, selection, exact, partial: false as boolean, found: [] as Stamped[] }
    return this.record(via, plan, details, async (call, signal) => {
      const options = { k: exact ? MAX_K : 10, exact, filter: filterFor(selection), withVectors: true, signal }
      const { hits, partial } = await (await this.open(via, plan)).query(vector, options)
      call.found = hits.map((record) => stamped(record, plan, this.history.sharing))
      call.partial = partial
    })
  }

  private act(via: Ingress, plan: ScopePlan): Promise<unknown> {
    if (this.missing.has(plan)) return this.create(via, plan)
    const { random } = this.stage
    const draw = 100 * random()
    if (draw < 35) return this.upsert(via, plan)
    if (draw < 43) return this.delete(via, plan)
    if (draw < 44) return this.purge(via, plan)
    if (draw < 62) return this.get(via, plan)
    if (draw < 63) return this.changeTenant(via, plan)
    if (draw < 64) return plan.droppable ? this.drop(via, plan) : this.retrain(via, plan)
    const selection = random() < FILTERED ? anySelection(random) : undefined
    if (draw < 70) return this.count(via, plan, selection)
    if (draw < 77) return this.anyScan(via, plan, selection)
    if (draw < 80) return this.facet(via, plan, selection)
    return this.query(via, plan, draw < 88, selection)
  }

  private upsert(via: Ingress, plan: ScopePlan): Promise<Operation> {
    // More than a peer's share at once would make the library train first, which uses real randomness.
    const ids = this.someIds(plan).slice(0, plan.settings.recordsPerPeer)
    const records = ids.map((id) => ({ id, stamp: ++this.stamps }))
    return this.record(via, plan, { kind: 'upsert', records }, async (_, signal) => {
      const rows = records.map((record) => ({
        id: record.id,
        vector: vectorOf(record.stamp, plan),
        payload: payloadOf(record, this.history.sharing),
      }))
      await (await this.open(via, plan)).upsert(rows, { signal })
    })
  }

  private delete(via: Ingress, plan: ScopePlan): Promise<Operation> {
    const ids = this.someIds(plan)
    const records = ids.map((id) => ({ id, stamp: ABSENT }))
    return this.record(via, plan, { kind: 'delete', records }, async (_, signal) => {
      await (await this.open(via, plan)).delete(ids, { signal })
    })
  }

  private purge(via: Ingress, plan: ScopePlan): Promise<Operation> {
    const selection = narrowSelection(this.stage.random)
    return this.record(via, plan, { kind: 'purge', selection }, async (_, signal) => {
      await (await this.open(via, plan)).delete({ filter: filterOf(selection), signal })
    })
  }

  private changeTenant(via: Ingress, plan: ScopePlan): Promise<Operation> {
    const tenant = this.anyOf(['user', 'user', 'rank', null] as const)
    return this.record(via, plan, { kind: 'configure', tenant }, async (_, signal) => {
      await (await this.open(via, plan)).configure({ tenant, signal })
    })
  }

  private get(via: Ingress, plan: ScopePlan): Promise<Operation> {
    // Half of the reads follow a recent write, where a fault shows most.
    const recent = this.history.operations.findLast(
      (one) => one.scope === plan.name && 'records' in one && one.end < Infinity,
    )
    const written = recent !== undefined && 'records' in recent && this.stage.random() < 0.5 ? recent.records : []
    const ids = [...new Set([...written.map(({ id }) => id), ...this.someIds(plan)])]
    return this.record(via, plan, { kind: 'get', ids, found: [] as Stamped[] }, async (call, signal) => {
      const records = await (await this.open(via, plan)).get(ids, { signal })
      call.found = records.map((record) => stamped(record, plan, this.history.sharing))
    })
  }

  private async retrain(via: Ingress, plan: ScopePlan): Promise<void> {
    if (this.retraining) return
    this.retraining = true
    await this.record(via, plan, { kind: 'retrain' }, async (_, signal) => {
      await (await this.open(via, plan)).retrain({ signal })
    })
    this.retraining = false
  }

  private async drop(via: Ingress, plan: ScopePlan): Promise<void> {
    await this.record(via, plan, { kind: 'drop' }, (_, signal) => via.database.drop(plan.name, { signal }))
    this.missing.add(plan)
  }

  private create(via: Ingress, plan: ScopePlan): Promise<Operation> {
    const drops = (): number =>
      this.history.operations.filter((one) => one.kind === 'drop' && one.end < Infinity).length
    const dropsBefore = drops()
    return this.record(via, plan, { kind: 'create' }, async (_, signal) => {
      await via.database.scope(plan.name, { ...plan.settings, signal }).catch((error: unknown) => {
        // It is there, and its tenant has been changed.
        if (!(error instanceof ScopeExistsError)) throw error
      })
      if (drops() === dropsBefore) this.missing.delete(plan)
    })
  }

  private async open({ database }: Ingress, plan: ScopePlan): Promise<Scope> {
    const scopes = this.opened.get(database) ?? new Map<string, Scope>()
    this.opened.set(database, scopes)
    const scope = scopes.get(plan.name) ?? (await database.scope(plan.name, { signal: this.stage.signal?.() }))
    scopes.set(plan.name, scope)
    return scope
  }

  private async record<T extends Details<Operation>>(
    via: Ingress,
    plan: ScopePlan,
    details: T,
    call: (details: T, signal?: AbortSignal) => Promise<void>,
  ): Promise<T & Operation> {
    const { stage } = this
    const operation = { ...details, scope: plan.name, via: via.id, start: stage.now(), end: Infinity } as T & Operation
    const signal = stage.signal?.()
    this.history.operations.push(operation)
    try {
      await call(operation, signal)
    } catch (error) {
      if (!(error instanceof SemordError || signal?.aborted)) throw error
      // A drop that failed may apply at any later time.
      if (error instanceof ScopeNotFoundError && plan.droppable) this.missing.add(plan)
      operation.error = messageOf(error)
    }
    operation.end = stage.now()
    return operation
  }

  private someIds(plan: ScopePlan): string[] {
    return Array.from({ length: 1 + this.below(MOST_PER_CALL) }, () => idOf(this.below(plan.ids)))
  }

  private anyPlan(): ScopePlan {
    return this.anyOf(this.plans.flatMap((plan) => Array<ScopePlan>(plan.weight).fill(plan)))
  }

  private anyOf<T>(items: T[]): T {
    return items[this.below(items.length)]
  }

  private below(limit: number): number {
    return Math.floor(this.stage.random() * limit)
  }
}
