import type { History } from './history.ts'
import { overlaps, splitsOf } from './splits.ts'

/** How much histories put to the test. A run in which most calls fail or are exempt proves little. */
export class Summary {
  private faults = 0
  private calls = 0
  private failed = 0
  private inSplits = 0

  add(history: History): this {
    this.faults += history.faults.length
    for (const [scope, replicas] of Object.entries(history.replicas)) {
      const splits = splitsOf(history, replicas)
      for (const operation of history.operations.filter((one) => one.scope === scope)) {
        this.calls++
        if (operation.error !== undefined) this.failed++
        else if (splits.some((split) => overlaps(split, operation))) this.inSplits++
      }
    }
    return this
  }

  toString(): string {
    const share = (part: number): string => `${((100 * part) / Math.max(1, this.calls)).toFixed(1)}%`
    return `${this.faults} faults, ${this.calls} calls (${share(this.failed)} failed, ${share(this.inSplits)} during a split)`
  }
}
