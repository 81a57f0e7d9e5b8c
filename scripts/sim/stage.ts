// The swarm as clients meet it, and how they write down a call.
import type { Database } from '../../src/api/database.ts'
import type { Scope } from '../../src/api/scope.ts'
import type { Abortable, ScopeOptions } from '../../src/api/types.ts'
import { messageOf, ScopeNotFoundError, SemordError } from '../../src/core/errors.ts'
import type { Random } from '../../src/core/ports.ts'
import type { History, Operation } from './history.ts'

export interface Ingress {
  id: string
  database: Database
}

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

export class Recorder {
  /** Scopes that may be missing, until a `create` succeeds. */
  readonly missing = new Set<ScopePlan>()
  private readonly opened = new WeakMap<Database, Map<string, Scope>>()

  constructor(
    readonly stage: Stage,
    readonly history: History,
  ) {}

  /** Makes a call with the options given, and puts it in the history with what `call` has filled in. */
  async record<T extends Details<Operation>>(
    via: Ingress,
    plan: ScopePlan,
    details: T,
    call: (options: Abortable, details: T) => Promise<unknown>,
  ): Promise<T & Operation> {
    const { stage } = this
    const operation = { ...details, scope: plan.name, via: via.id, start: stage.now(), end: Infinity } as T & Operation
    const signal = stage.signal?.()
    this.history.operations.push(operation)
    try {
      await call({ signal }, operation)
    } catch (error) {
      if (!(error instanceof SemordError || signal?.aborted)) throw error
      // A drop that failed may apply at any later time.
      if (error instanceof ScopeNotFoundError && plan.droppable) this.missing.add(plan)
      operation.error = messageOf(error)
    }
    operation.end = stage.now()
    return operation
  }

  /** As `record`, for a call on the scope's handle. */
  inScope<T extends Details<Operation>>(
    via: Ingress,
    plan: ScopePlan,
    details: T,
    call: (scope: Scope, options: Abortable, details: T) => Promise<unknown>,
  ): Promise<T & Operation> {
    return this.record(via, plan, details, async (options, operation) => {
      const scope = await this.open(via, plan, options)
      const watched = scope.watching(() => Object.assign(operation, { stale: true }))
      return call(watched, options, operation)
    })
  }

  private async open({ database }: Ingress, { name }: ScopePlan, { signal }: Abortable): Promise<Scope> {
    const scopes = this.opened.get(database) ?? new Map<string, Scope>()
    this.opened.set(database, scopes)
    const scope = scopes.get(name) ?? (await database.scope(name, { signal }))
    scopes.set(name, scope)
    return scope
  }
}
