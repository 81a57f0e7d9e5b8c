// The records of a scope that pass a filter. It holds no answer, only the way to one: so whatever is written or evicted
// after it was made, it speaks of the record that is in a slot now.

import { NO_BYTES } from '../core/rows.ts'
import type { Scheduler } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import type { Matcher } from '../store/matcher.ts'
import type { RecordStore } from '../store/record-store.ts'
import { candidatesFrom } from './candidates.ts'
import type { Condition } from './conditions.ts'
import type { FieldIndex } from './field-index.ts'
import { NO, UNSURE, type Verdict, YES } from './term-tests.ts'

/** Conditions tested between two looks at the clock, and how many of them a visit and a payload count for. */
const WORK = { perLook: 256, visit: 16, payload: 256 }
/** Where more than this share of the slots may pass, to list them costs more than to test all. */
const WORTH_LISTING = 1 / 2

export interface Criteria {
  condition: Condition
  /** Those that the condition uses. */
  indexes: FieldIndex[]
  matches: Matcher
  needsVectors: boolean
  /** How many conditions a verdict may take. */
  conditions: number
}

export class Selection {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly records: RecordStore,
    private readonly scope: bigint,
    private readonly criteria: Criteria,
  ) {}

  get conditions(): number {
    return this.criteria.conditions
  }

  /** Exact. It reads the payload if the indexes cannot tell. */
  has(slot: number): boolean {
    const verdict = this.verdict(slot)
    return verdict === UNSURE ? this.payloadPasses(slot) : verdict === YES
  }

  /** What the indexes alone can tell. */
  verdict(slot: number): Verdict {
    return this.records.table.of(this.scope).ids.has(slot) ? this.criteria.condition.verdict(slot) : NO
  }

  /** Slots in order, among which are all that pass, if the indexes narrow them to about `limit` or fewer. */
  candidates(limit: number): Promise<Uint32Array | undefined> {
    const { condition, indexes } = this.criteria
    const slices = new Slices(this.scheduler)
    return candidatesFrom(() => condition.narrow(limit, slices), indexes, slices)
  }

  /**
   * Visits the slots that pass, visible or not, in order and each in the same step as its test. A record that stays in
   * its slot and passes throughout is visited exactly once. `among` is what `candidates` gave, if it has been asked.
   */
  async forEach(
    visit: (slot: number) => void,
    options: { reverse?: boolean; among?: Uint32Array } = {},
  ): Promise<void> {
    const { slots } = this.records.table.of(this.scope).ids
    const slices = new Slices(this.scheduler)
    const among = options.among ?? (await this.candidates(WORTH_LISTING * slots))
    const count = among?.length ?? slots
    let work = 0
    for (let step = 0; step < count; step++) {
      const at = options.reverse ? count - 1 - step : step
      const slot = among === undefined ? at : among[at]
      const verdict = this.verdict(slot)
      work += this.conditions + (verdict === UNSURE ? WORK.payload : verdict === YES ? WORK.visit : 0)
      if (verdict === YES || (verdict === UNSURE && this.payloadPasses(slot))) visit(slot)
      if (work < WORK.perLook) continue
      work = 0
      if (slices.isOver()) await slices.next()
    }
  }

  private payloadPasses(slot: number): boolean {
    const rows = this.records.table.of(this.scope)
    const payload = this.records.contents.payload(rows, slot)
    const vector = this.criteria.needsVectors ? this.records.contents.vectors(rows, slot) : NO_BYTES
    return (
      payload !== undefined && vector !== undefined && this.criteria.matches({ id: rows.ids.at(slot), payload, vector })
    )
  }
}
