// The clients' reads.
import type { Scope } from '../../src/api/scope.ts'
import type { ScanOptions } from '../../src/api/types.ts'
import { MAX_K } from '../../src/core/limits.ts'
import type { Filter } from '../../src/filter/index.ts'
import { anyOf, below } from './draws.ts'
import { ABSENT, type FacetRead, type Order, type Read, type Stamped } from './history.ts'
import { VECTOR_NAMES } from './payloads.ts'
import { type Found, hasSeveralVectors, stamped, vectorOf } from './records.ts'
import { filterOf, type Selection } from './selections.ts'
import type { Ingress, Recorder, ScopePlan } from './stage.ts'

/** A scan in pages takes about this many, if all records pass. */
const PAGES = 4
const NEAREST = 10
/** A query is for the vector of one of the latest writes. */
const RECENT_WRITES = 12

type Listing = { selection?: Selection; order?: Order; pageRows?: number }
type WithRecords = Read & { found: Stamped[] }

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

export class Reads {
  constructor(private readonly recorder: Recorder) {}

  /** The versions of the records found go into `versions`. */
  get(via: Ingress, plan: ScopePlan, ids: string[], versions?: string[]): Promise<WithRecords> {
    const details = { kind: 'get' as const, ids, found: [] as Stamped[] }
    return this.recorder.inScope(via, plan, details, async (scope, options, call) => {
      const records = await scope.get(ids, { ...options, withVersions: versions !== undefined })
      call.found = records.map((record) => this.stamped(record, plan))
      versions?.push(...records.map(({ version }) => version as string))
    })
  }

  scan(via: Ingress, plan: ScopePlan, how: Listing = {}): Promise<WithRecords> {
    const details = { kind: 'scan' as const, ...how, found: [] as Stamped[] }
    return this.recorder.inScope(via, plan, details, async (scope, common, call) => {
      const options = { ...common, filter: filterFor(how.selection), orderBy: orderFor(how.order) }
      const records = how.pageRows === undefined ? scope.scan(options) : inPages(scope, options, how.pageRows)
      for await (const record of records) call.found.push(this.stamped(record, plan))
    })
  }

  /** In any order, and in pages as often as not. */
  anyScan(via: Ingress, plan: ScopePlan, selection?: Selection): Promise<Read> {
    const { random } = this.recorder.stage
    const order = anyOf([undefined, undefined, 'id', 'asc', 'desc'] as const, random)
    const pageRows = anyOf([undefined, 2 + below((2 * plan.ids) / PAGES, random)], random)
    return this.scan(via, plan, { selection, order, pageRows })
  }

  count(via: Ingress, plan: ScopePlan, selection?: Selection): Promise<Read> {
    const details = { kind: 'count' as const, selection, count: 0 }
    return this.recorder.inScope(via, plan, details, async (scope, options, call) => {
      call.count = await scope.count({ ...options, filter: filterFor(selection) })
    })
  }

  facet(via: Ingress, plan: ScopePlan, selection?: Selection): Promise<Read> {
    const { random } = this.recorder.stage
    const [key, limit] = [anyOf(['user', 'rank'] as const, random), anyOf([2, 20, 20], random)]
    const details = { kind: 'facet' as const, selection, key, limit, counts: [] as FacetRead['counts'] }
    return this.recorder.inScope(via, plan, details, async (scope, options, call) => {
      call.counts = (await scope.facet(key, { ...options, filter: filterFor(selection), limit })) as FacetRead['counts']
    })
  }

  query(via: Ingress, plan: ScopePlan, exact: boolean, selection?: Selection): Promise<Read> {
    const recent = this.latestWritten(plan, RECENT_WRITES).filter(({ stamp }) => stamp !== ABSENT)
    const near: Stamped | undefined = anyOf(recent, this.recorder.stage.random)
    const using = hasSeveralVectors(plan) ? anyOf(VECTOR_NAMES, this.recorder.stage.random) : undefined
    const isByProduct = using === 'terms' || (!using && plan.settings.metric === 'dot')
    const own = isByProduct ? undefined : near
    const k = exact ? MAX_K : NEAREST
    const details = { kind: 'query' as const, selection, exact, k, using, own, partial: false, found: [] as Stamped[] }
    return this.recorder.inScope(via, plan, details, async (scope, common, call) => {
      const options = {
        ...common,
        k,
        exact,
        using: using || undefined,
        filter: filterFor(selection),
        withVectors: true,
      }
      const { hits, partial } = await scope.query(vectorOf(near?.stamp ?? 0, plan, using), options)
      call.found = hits.map((record) => this.stamped(record, plan))
      call.partial = partial
    })
  }

  /** The records of the latest upserts and deletes that have ended, which is where a fault shows most. */
  latestWritten(plan: ScopePlan, calls: number): Stamped[] {
    const { operations } = this.recorder.history
    const written: Stamped[][] = []
    for (let i = operations.length - 1; i >= 0 && written.length < calls; i--) {
      const one = operations[i]
      if (one.scope === plan.name && 'records' in one && one.end < Infinity) written.push(one.records)
    }
    return written.flat()
  }

  private stamped(record: Found, plan: ScopePlan): Stamped {
    return stamped(record, plan, this.recorder.history.sharing)
  }
}
