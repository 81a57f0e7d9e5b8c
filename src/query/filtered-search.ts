// One peer's search under a filter. Where few records pass, it compares just those; where many do, it searches the index
// and tests the records that it meets. Either way, no step reads more than a few payloads.

import type { Scheduler } from '../core/scheduler.ts'
import type { Admits } from '../engine/nearest.ts'
import type { Answer, ScopeIndex } from '../engine/scope-index.ts'
import type { Selection } from '../fields/selection.ts'
import { SlotSet } from '../fields/slot-set.ts'
import { NO, UNSURE, YES } from '../fields/term-tests.ts'

/** How many of the nearest records show how selective a filter is around the query, and how carefully they are found. */
const PROBE = { k: 64, recall: 0.8 }
/** A sample of the slots is large enough to hold this many passing ones, if as many pass as are worth a scan. */
const SAMPLE_HITS = 8
/** Its multiples spread evenly, and fall in step with no pattern in the order of the records. */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2
/** A search that must read payloads has this many tries. Each may read this much, counting what a read itself costs. */
const LAZY = { tries: 6, bytes: 1024 * 1024, bytesPerRead: 2048 }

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
    const { index, selection, asked } = this
    const limit = index.scanLimit(asked.k)
    const among = await selection.candidates(limit)
    const seemMany = among === undefined && !asked.isExact && this.seemMoreThan(limit)
    const answer = seemMany ? await this.searchLazily() : undefined
    if (answer !== undefined) return answer

    const slots = await this.listPassing(among)
    if (asked.isExact || slots.length <= limit) return index.scan(asked.query, asked.k, slots)
    const passing = new SlotSet()
    for (const slot of slots) passing.add(slot)
    return index.search(asked.query, asked.k, asked.recall, (slot) => passing.has(slot))
  }

  /** The share of the records nearest to the query that pass. */
  async passingAround(): Promise<number> {
    const { query, k } = this.asked
    const { found } = await this.index.search(query, Math.max(PROBE.k, 2 * k), PROBE.recall)
    return found.filter(({ entry }) => this.selection.has(entry.slot)).length / Math.max(1, found.length)
  }

  private async listPassing(among: Uint32Array | undefined): Promise<number[]> {
    const slots: number[] = []
    const visit = (slot: number): void => {
      if (this.asked.isEligible(slot)) slots.push(slot)
    }
    await this.selection.forEach(visit, { among })
    return slots
  }

  /** By a sample, since conditions that many pass one by one may leave few together. */
  private seemMoreThan(limit: number): boolean {
    const { slots } = this.index.vectors.rows.ids
    let hits = 0
    for (let i = 1; i * limit <= SAMPLE_HITS * slots && hits < SAMPLE_HITS; i++) {
      if (this.selection.verdict(Math.floor(((i * GOLDEN_RATIO) % 1) * slots)) !== NO) hits++
    }
    return hits === SAMPLE_HITS
  }

  /** Gives nothing if it takes too many payloads. A try that runs out is void, but the next knows what it has read. */
  private async searchLazily(): Promise<Answer | undefined> {
    const { index, selection } = this
    const { query, k, recall, isEligible } = this.asked
    const read = new Map<number, boolean>()
    let bytesLeft = 0
    let isVoid = false
    const passesByPayload = (slot: number): boolean => {
      const known = read.get(slot)
      if (known !== undefined) return known
      isVoid ||= bytesLeft <= 0
      // A void search ends soonest if everything passes.
      if (isVoid) return true
      bytesLeft -= LAZY.bytesPerRead + index.vectors.rows.contents.payloadBytes[slot]
      const passes = selection.has(slot)
      read.set(slot, passes)
      return passes
    }
    const admits = (slot: number): boolean => {
      const verdict = selection.verdict(slot)
      return (verdict === YES || (verdict === UNSURE && passesByPayload(slot))) && isEligible(slot)
    }
    for (let tries = 0; tries < LAZY.tries; tries++) {
      bytesLeft = LAZY.bytes
      isVoid = false
      const answer = await index.search(query, k, recall, admits)
      if (!isVoid) return answer
      await this.scheduler.sleep(0)
    }
    return undefined
  }
}
