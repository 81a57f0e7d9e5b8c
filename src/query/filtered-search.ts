// One peer's search under a filter. Where few records pass, it compares just those; where many do, it searches the index
// and tests the records that it meets. Either way, no step tests more than a bounded number of records.
import type { Scheduler } from '../core/scheduler.ts'
import type { Admits } from '../engine/nearest.ts'
import type { Answer, ScopeIndex } from '../engine/scope-index.ts'
import type { Selection } from '../fields/selection.ts'
import { NO, UNSURE, YES } from '../fields/term-tests.ts'
import { SlotSet } from '../store/slot-set.ts'

/** How many of the nearest records show how selective a filter is around the query, and how carefully they are found. */
const PROBE = { k: 64, recall: 0.8 }
/** Up to this share of the scope, a list of the records that may pass saves a search more than it costs. */
const LISTED_SHARE = 1 / 12
/** Where fewer than one in this many pass, to test them all in order is quicker than as a search meets them. */
const SPARSE = 64
const SAMPLE_HITS = 32
/** Its multiples spread evenly, and fall in step with no pattern in the order of the records. */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2
/** What one try of a search may spend on tests, in bytes of payload; and what a read and a condition count for. */
const BUDGET = { perTry: 2 * 1024 * 1024, read: 2048, condition: 16 }
const MAX_TRIES = 16
/**
 * Where fewer pass around the query than in the scope, the hits lie far off, at nearly equal distances.
 * An index is calibrated on near ones, so it is then asked for fewer misses. Both are factors.
 */
const REMOTE = { fewerPassing: 2, fewerMisses: 4 }

export interface FilteredQuery {
  query: Float32Array
  k: number
  recall: number
  isExact: boolean
  /** What a record needs besides passing the filter. */
  isEligible: Admits
}

export class FilteredSearch {
  constructor(
    private readonly scheduler: Scheduler,
    private readonly index: ScopeIndex,
    private readonly selection: Selection,
    private readonly asked: FilteredQuery,
  ) {}

  /** A hit's slot may have been given to a record that does not pass while the search went on. */
  async find(): Promise<Answer> {
    const { index, selection } = this
    const { query, k, recall, isExact, isEligible } = this.asked
    const { size } = index.vectors.rows
    const few = index.scanLimit(k)
    const candidates = await selection.candidates(Math.max(few, LISTED_SHARE * size))
    const density = isExact || (candidates?.length ?? size) <= few ? 0 : this.densityIn(candidates)
    const answer = density > 0 ? await this.searchAndTest(candidates, density) : undefined
    if (answer !== undefined) return answer

    const slots: number[] = []
    const visit = (slot: number): void => {
      if (isEligible(slot)) slots.push(slot)
    }
    await selection.forEach(visit, { among: candidates })
    if (isExact || slots.length <= few) return index.scan(query, k, slots)
    const passing = SlotSet.of(slots)
    return index.search(query, k, recall, (slot) => passing.has(slot), Uint32Array.from(slots))
  }

  /** The share of the records nearest to the query that pass. */
  async passingAround(): Promise<number> {
    const { query, k } = this.asked
    const { found } = await this.index.search(query, Math.max(PROBE.k, 2 * k), PROBE.recall)
    return found.filter(({ entry }) => this.selection.has(entry.slot)).length / Math.max(1, found.length)
  }

  /** The share that may pass, or 0 if few do. By a sample: conditions that many pass one by one may leave few together. */
  private densityIn(candidates: Uint32Array | undefined): number {
    const count = candidates?.length ?? this.index.vectors.rows.ids.slots
    let hits = 0
    for (let i = 1; i <= SAMPLE_HITS * SPARSE; i++) {
      const at = Math.floor(((i * GOLDEN_RATIO) % 1) * count)
      if (this.selection.verdict(candidates?.[at] ?? at) !== NO && ++hits === SAMPLE_HITS) return hits / i
    }
    return 0
  }

  private async searchAndTest(among: Uint32Array | undefined, density: number): Promise<Answer | undefined> {
    const { recall } = this.asked
    const tests = new BudgetedTests(this.selection, this.index)
    const answer = await this.searchWithin(tests, among, recall)
    if (answer === undefined || answer.expected === 1 || REMOTE.fewerPassing * tests.passingShare >= density)
      return answer
    tests.renew()
    const wider = await this.searchWithin(tests, among, 1 - (1 - recall) / REMOTE.fewerMisses)
    return wider && { ...wider, expected: answer.expected }
  }

  /** Gives nothing if the tests cost too much. A try that overspends is void, but the next knows the payloads it read. */
  private async searchWithin(
    tests: BudgetedTests,
    among: Uint32Array | undefined,
    recall: number,
  ): Promise<Answer | undefined> {
    const { query, k, isEligible } = this.asked
    const admits = (slot: number): boolean => tests.passes(slot) && isEligible(slot)
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const answer = await this.index.search(query, k, recall, admits, among)
      if (!tests.isOverspent) return answer
      if (!tests.renew()) break
      await this.scheduler.sleep(0)
    }
    return undefined
  }
}

class BudgetedTests {
  isOverspent = false
  private left = BUDGET.perTry
  private readonly read = new Map<number, boolean>()
  private passedByReading = 0
  private spentOnReading = 0
  private tested = 0
  private passed = 0

  constructor(
    private readonly selection: Selection,
    private readonly index: ScopeIndex,
  ) {}

  /** Of the records that the searches have met. */
  get passingShare(): number {
    return this.tested === 0 ? 1 : this.passed / this.tested
  }

  /** Once the budget is spent everything passes, so that the search ends soon. */
  passes(slot: number): boolean {
    this.isOverspent = this.left <= 0
    if (this.isOverspent) return true
    this.left -= BUDGET.condition * this.selection.conditions
    const verdict = this.selection.verdict(slot)
    const passes = verdict === UNSURE ? (this.read.get(slot) ?? this.readPayload(slot)) : verdict === YES
    this.tested++
    if (passes) this.passed++
    return passes
  }

  /** False if another try would get little further, or few of the payloads pass. */
  renew(): boolean {
    const isPromising = 2 * this.spentOnReading > BUDGET.perTry && SPARSE * this.passedByReading >= this.read.size
    this.isOverspent = false
    this.left = BUDGET.perTry
    this.spentOnReading = 0
    return isPromising
  }

  private readPayload(slot: number): boolean {
    const cost = BUDGET.read + this.index.vectors.rows.contents.payloadBytes[slot]
    const passes = this.selection.has(slot)
    this.left -= cost
    this.spentOnReading += cost
    this.read.set(slot, passes)
    if (passes) this.passedByReading++
    return passes
  }
}
