import { Allowances } from './allowances.ts'
import { type History, isRead } from './history.ts'

/** How much histories put to the test. A run in which most calls fail or are exempt proves little. */
export interface Summary {
  faults: number
  calls: number
  failed: number
  stale: number
  /** Calls that said nothing of being behind, and yet were not held to every acknowledged write. */
  exempt: number
}

export function summaryOf(history: History): Summary {
  const summary = { faults: history.faults.length, calls: history.operations.length, failed: 0, stale: 0, exempt: 0 }
  for (const scope of Object.keys(history.replicas)) {
    const allowances = new Allowances(history, scope)
    const calls = history.operations.filter((call) => call.scope === scope)
    const writes = calls.filter((call) => ['upsert', 'delete', 'purge', 'edit', 'drop'].includes(call.kind))
    for (const call of calls) {
      if (call.error !== undefined) summary.failed++
      else if (call.stale) summary.stale++
      else if (call.kind === 'drop' || isRead(call)) {
        const mayLag = writes.some((write) => allowances.dueOf(write) < call.start && allowances.mayLack(call, write))
        if (mayLag || allowances.isAside(call)) summary.exempt++
      }
    }
  }
  return summary
}

export function describeSummary({ faults, calls, failed, stale, exempt }: Summary): string {
  const share = (part: number): string => `${((100 * part) / Math.max(1, calls)).toFixed(2)}%`
  return `${faults} faults, ${calls} calls (${share(failed)} failed, ${share(stale)} stale, ${share(exempt)} exempt)`
}

export function totalOf(summaries: Summary[]): Summary {
  const total: Summary = { faults: 0, calls: 0, failed: 0, stale: 0, exempt: 0 }
  for (const summary of summaries)
    for (const key of Object.keys(total) as Array<keyof Summary>) total[key] += summary[key]
  return total
}
