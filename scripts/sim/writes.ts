// The clients' writes, edits and changes of scopes.
import { ScopeExistsError } from '../../src/core/errors.ts'
import { ABSENT, type Edit, type Operation } from './history.ts'
import type { Key } from './payloads.ts'
import { keysOfMark, recordOf, replacementBy } from './records.ts'
import { filterOf, type Selection } from './selections.ts'
import type { Ingress, Recorder, ScopePlan } from './stage.ts'

/** What a `get` has shown of a record, for an edit to name. */
export type Seen = NonNullable<Edit['condition']> & { version: string }

export class Writes {
  private readonly waiting: Array<() => void> = []
  private stamps = 0
  private retraining = false

  constructor(private readonly recorder: Recorder) {}

  /** Resolves as an upsert is acknowledged, before any virtual time has passed. */
  nextAcknowledgement(): Promise<void> {
    return new Promise((resolve) => this.waiting.push(resolve))
  }

  upsert(via: Ingress, plan: ScopePlan, ids: string[]): Promise<Operation> {
    // More than a peer's share at once would make the library train first, which uses real randomness.
    const records = ids.slice(0, plan.settings.recordsPerPeer).map((id) => ({ id, stamp: ++this.stamps }))
    const rows = records.map((record) => recordOf(record, plan, this.recorder.history.sharing))
    return this.recorder.inScope(via, plan, { kind: 'upsert', records }, async (scope, options) => {
      await scope.upsert(rows, options)
      for (const tell of this.waiting.splice(0)) tell()
    })
  }

  delete(via: Ingress, plan: ScopePlan, ids: string[]): Promise<Operation> {
    const records = ids.map((id) => ({ id, stamp: ABSENT }))
    return this.recorder.inScope(via, plan, { kind: 'delete', records }, (scope, options) => scope.delete(ids, options))
  }

  purge(via: Ingress, plan: ScopePlan, selection: Selection): Promise<Operation> {
    return this.recorder.inScope(via, plan, { kind: 'purge', selection }, (scope, options) =>
      scope.delete({ filter: filterOf(selection) }, options),
    )
  }

  edit(via: Ingress, plan: ScopePlan, id: string, how: Edit['how'], seen?: Seen): Promise<Operation> {
    const stamp = ++this.stamps
    const condition = seen && { maker: seen.maker, readAt: seen.readAt }
    const details = { kind: 'edit' as const, id, how, stamp, condition, outcome: undefined as Edit['outcome'] }
    const record = recordOf({ id, stamp }, plan, this.recorder.history.sharing)
    return this.recorder.inScope(via, plan, details, async (scope, options, call) => {
      if (how === 'insert') {
        call.outcome = (await scope.insert([record], options)).inserted === 1 ? 'applied' : 'conflict'
      } else {
        const change = how === 'set' ? { set: keysOfMark(stamp) } : replacementBy(record)
        const [{ outcome }] = await scope.updateMany([{ ...change, id, ifVersion: seen?.version }], options)
        if (outcome === 'refused') throw new Error(`${via.id} has refused a sound edit of ${id}`)
        call.outcome = outcome
      }
    })
  }

  configure(via: Ingress, plan: ScopePlan, tenant: Key | null): Promise<Operation> {
    return this.recorder.inScope(via, plan, { kind: 'configure', tenant }, (scope, { signal }) =>
      scope.configure({ tenant, signal }),
    )
  }

  async retrain(via: Ingress, plan: ScopePlan): Promise<void> {
    if (this.retraining) return
    this.retraining = true
    await this.recorder.inScope(via, plan, { kind: 'retrain' }, (scope, { signal }) => scope.retrain({ signal }))
    this.retraining = false
  }

  async drop(via: Ingress, plan: ScopePlan): Promise<void> {
    await this.recorder.record(via, plan, { kind: 'drop' }, ({ signal }) => via.database.drop(plan.name, { signal }))
    this.recorder.missing.add(plan)
  }

  create(via: Ingress, plan: ScopePlan): Promise<Operation> {
    const { history, missing } = this.recorder
    const drops = (): number => history.operations.filter((one) => one.kind === 'drop' && one.end < Infinity).length
    const dropsBefore = drops()
    return this.recorder.record(via, plan, { kind: 'create' }, async ({ signal }) => {
      await via.database.scope(plan.name, { ...plan.settings, signal }).catch((error: unknown) => {
        // It is there, and its tenant has been changed.
        if (!(error instanceof ScopeExistsError)) throw error
      })
      if (drops() === dropsBefore) missing.delete(plan)
    })
  }
}
