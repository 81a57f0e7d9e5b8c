// Which payload keys a scope's queries name values of. A key that most of them name would make a good tenant.
import { groupBy, sum } from '../core/collections.ts'
import { MAX_LABEL_BYTES } from '../core/limits.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { ScopeLoad } from '../generated/messages.ts'

const MAX_KEYS = 8
/** Counts are halved at this many queries, so that they follow the application. */
const REMEMBERED = 4096
const LEAST_QUERIES = 20

type Naming = Pick<ScopeLoad, 'queries' | 'named'>

/** Of the queries that entered at this peer. */
export class NamedKeys {
  private readonly tallies = new WeakMap<Scope, { queries: number; counts: Map<string, number> }>()

  note(scope: Scope, keys: Iterable<string>): void {
    const tally = this.tallies.get(scope) ?? { queries: 0, counts: new Map<string, number>() }
    this.tallies.set(scope, tally)
    const { counts } = tally
    for (const key of keys) {
      if (Buffer.byteLength(key) > MAX_LABEL_BYTES) continue
      // The rarest key gives way, so that one in common use stays whatever else is named.
      if (!counts.has(key) && counts.size >= MAX_KEYS) counts.delete([...counts].sort((a, b) => a[1] - b[1])[0][0])
      counts.set(key, (counts.get(key) ?? 0) + 1)
    }
    if (++tally.queries < REMEMBERED) return
    tally.queries /= 2
    for (const [key, count] of counts) counts.set(key, count / 2)
  }

  of(scope: Scope): Naming {
    const { queries = 0, counts = [] } = this.tallies.get(scope) ?? {}
    return { queries, named: Array.from(counts, ([key, count]) => ({ key, count })) }
  }
}

/** From the reports of all peers: the key that over half of the queries name, or the empty text. */
export function mostNamed(reports: Naming[]): string {
  const queries = sum(reports, (report) => report.queries)
  const byKey = groupBy(
    reports.flatMap(({ named }) => named),
    ({ key }) => key,
  )
  const totals = Array.from(byKey, ([key, parts]) => ({ key, count: sum(parts, ({ count }) => count) }))
  const [first] = totals.sort((a, b) => b.count - a.count)
  return queries >= LEAST_QUERIES && first !== undefined && first.count > queries / 2 ? first.key : ''
}
