// Checks a history against the promises. It knows nothing of how the history was made.
import { ABSENT, GARBLED, type History, type Operation, type Stamped, type Violation } from './history.ts'
import { overlaps, type Span, splitsOf } from './splits.ts'

interface Write {
  stamp: number
  start: number
  end: number
  /** When it was acknowledged; Infinity if never, for it may then apply at any time. */
  acked: number
  /** When the first write that must win over it was acknowledged. */
  superseded: number
}

export function checkHistory(history: History): Violation[] {
  return Object.keys(history.replicas).flatMap((scope) => new ScopeChecker(history, scope).check())
}

class ScopeChecker {
  private readonly history: History
  private readonly operations: Operation[]
  private readonly splits: Span[]
  private readonly writes = new Map<string, Write[]>()

  constructor(history: History, scope: string) {
    this.history = history
    this.operations = history.operations.filter((operation) => operation.scope === scope)
    this.splits = splitsOf(history, history.replicas[scope])
    this.collectWrites()
  }

  check(): Violation[] {
    return this.operations.flatMap((operation) => {
      const violation = operation.error === undefined && operation.end < Infinity && this.checkRead(operation)
      return violation ? [{ ...violation, operation }] : []
    })
  }

  private collectWrites(): void {
    const writeBy = ({ start, end, error }: Operation, stamp: number): Write => {
      return { stamp, start, end, acked: error === undefined ? end : Infinity, superseded: Infinity }
    }
    const drops = this.operations.filter(({ kind }) => kind === 'drop')
    for (const operation of this.operations) {
      if (!('records' in operation)) continue
      // Of two records with one id in a call, the later wins.
      for (const [id, stamp] of new Map(operation.records.map(({ id, stamp }) => [id, stamp]))) {
        const writes = this.writes.get(id) ?? [
          { stamp: ABSENT, start: -Infinity, end: -Infinity, acked: -Infinity, superseded: Infinity },
          ...drops.map((drop) => writeBy(drop, ABSENT)),
        ]
        writes.push(writeBy(operation, stamp))
        this.writes.set(id, writes)
      }
    }
    for (const writes of this.writes.values()) {
      for (const later of writes) {
        // A writer that is cut off cannot see the version before, and goes by its own clock.
        const blind = this.inSplit({ start: later.start, end: later.acked })
        const before = later.start - (blind ? this.history.skewMs : 0)
        for (const earlier of writes) {
          if (earlier.acked < before) earlier.superseded = Math.min(earlier.superseded, later.acked)
        }
      }
    }
  }

  private inSplit(span: Span): boolean {
    return this.splits.some((split) => overlaps(split, span))
  }

  /** The read must reflect every write that was acknowledged before this time. */
  private horizonOf(read: Operation): number {
    if (this.inSplit(read)) return -Infinity
    if (read.kind !== 'query') return read.start
    const lately = { start: read.start - this.history.lagMs, end: read.end }
    const faults = this.history.faults.filter((fault) => overlaps(fault, lately))
    return faults.length === 0 ? read.start : Math.min(lately.start, ...faults.map((fault) => fault.start))
  }

  private checkRead(read: Operation): Violation | undefined {
    if (read.kind !== 'count' && !('found' in read)) return undefined
    const horizon = this.horizonOf(read)
    const possible = (id: string): number[] =>
      this.writes
        .get(id)
        ?.filter((write) => write.start <= read.end && write.superseded >= horizon)
        .map((write) => write.stamp) ?? [ABSENT]
    if (read.kind === 'count') return this.checkCount(read.count, possible)

    const seen = new Set<string>()
    for (const record of read.found) {
      const { id, stamp } = record
      if (seen.has(id)) return { promise: 2, id, message: `${read.kind} gave ${id} twice` }
      seen.add(id)
      if (read.kind === 'get' && !read.ids.includes(id)) return { promise: 2, id, message: `get gave ${id} unasked` }
      if (!possible(id).includes(stamp))
        return { promise: 2, id, message: `${read.kind} gave ${this.flaw(record, read)}` }
    }
    if (read.kind === 'query' && (!read.exact || read.partial)) return undefined
    for (const id of read.kind === 'get' ? read.ids : this.writes.keys()) {
      if (seen.has(id) || possible(id).includes(ABSENT)) continue
      // An update takes a record off some peers and puts it on others, and a query may fall in between.
      const isUnderWay = ({ start, end }: Write): boolean => start <= read.end && end >= horizon
      if (read.kind === 'query' && this.writes.get(id)?.some(isUnderWay)) continue
      const message = `${read.kind} lacks ${id}, whose write was acknowledged`
      return { promise: read.kind === 'query' ? 3 : 1, id, message }
    }
    return undefined
  }

  private flaw({ id, stamp }: Stamped, read: Operation): string {
    if (stamp === GARBLED) return `${id} with a vector that does not go with its payload`
    const write = this.writes.get(id)?.find((one) => one.stamp === stamp && one.start <= read.end)
    if (write === undefined) return `${id}=${stamp}, which was never stored`
    return `${id}=${stamp}, superseded ${((read.start - write.superseded) / 1000).toFixed(3)} s before`
  }

  private checkCount(count: number, possible: (id: string) => number[]): Violation | undefined {
    let least = 0
    let most = 0
    for (const id of this.writes.keys()) {
      const stamps = possible(id)
      if (!stamps.includes(ABSENT)) least++
      if (stamps.some((stamp) => stamp !== ABSENT)) most++
    }
    if (count >= least && count <= most) return undefined
    return { promise: count < least ? 1 : 2, message: `count gave ${count}, not ${least} to ${most}` }
  }
}
