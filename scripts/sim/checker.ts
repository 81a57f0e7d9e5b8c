// Checks a history against the promises. It knows nothing of how the history was made.
import { checkAnswer, type Truth } from './answers.ts'
import { ABSENT, GARBLED, type History, isRead, type Operation, type Stamped, type Violation } from './history.ts'
import { payloadOf } from './payloads.ts'
import { passes, type Selection } from './selections.ts'
import { overlaps, type Span, splitsOf } from './splits.ts'

interface Write {
  stamp: number
  start: number
  end: number
  /** When it was acknowledged; Infinity if never, for it may then apply at any time. */
  acked: number
  /** When the first write that must win over it was acknowledged. */
  superseded: number
  /** A delete by filter that may have passed this id by. It supersedes nothing. */
  doubtful?: boolean
}

export function checkHistory(history: History): Violation[] {
  return Object.keys(history.replicas).flatMap((scope) => new ScopeChecker(history, scope).check())
}

function writeBy({ start, end, error }: Operation, stamp: number): Write {
  return { stamp, start, end, acked: error === undefined ? end : Infinity, superseded: Infinity }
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
    this.supersede()
    this.collectPurges()
  }

  check(): Violation[] {
    return this.operations.flatMap((operation) => {
      if (!isRead(operation) || operation.error !== undefined || operation.end === Infinity) return []
      const violation = checkAnswer(operation, this.truthFor(operation))
      return violation ? [{ ...violation, operation }] : []
    })
  }

  private collectWrites(): void {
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
  }

  /** A delete by filter may delete an id if some version that it could see passes, and must if they all do. */
  private collectPurges(): void {
    const deletes = this.operations.flatMap((purge) => {
      if (purge.kind !== 'purge') return []
      return [...this.writes.keys()]
        .filter((id) => this.visibleTo(purge, id).some((seen) => this.passes(purge.selection, id, seen)))
        .map((id) => ({ purge, id, write: { ...writeBy(purge, ABSENT), doubtful: true } }))
    })
    for (const { id, write } of deletes) this.writes.get(id)?.push(write)
    this.supersede()
    for (const { purge, id, write } of deletes) {
      write.doubtful = this.visibleTo(purge, id).some(
        (seen) => seen !== write && !this.passes(purge.selection, id, seen),
      )
    }
    this.supersede()
  }

  private passes(selection: Selection, id: string, { stamp }: Write): boolean {
    return stamp !== ABSENT && passes(selection, payloadOf({ id, stamp }, this.history.sharing))
  }

  private supersede(): void {
    for (const writes of this.writes.values()) {
      for (const later of writes.filter(({ doubtful }) => !doubtful)) {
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

  private visibleTo(read: Operation, id: string, horizon = this.horizonOf(read)): Write[] {
    return (this.writes.get(id) ?? []).filter((write) => write.start <= read.end && write.superseded >= horizon)
  }

  private truthFor(read: Operation): Truth {
    const horizon = this.horizonOf(read)
    return {
      ids: [...this.writes.keys()],
      sharing: this.history.sharing,
      possible: (id) => (this.writes.has(id) ? this.visibleTo(read, id, horizon).map(({ stamp }) => stamp) : [ABSENT]),
      isMoving: (id) => (this.writes.get(id) ?? []).some(({ start, end }) => start <= read.end && end >= horizon),
      flaw: (record) => this.flaw(record, read),
    }
  }

  private flaw({ id, stamp }: Stamped, read: Operation): string {
    if (stamp === GARBLED) return `${id} with a vector or a payload that does not go with its stamp`
    const write = this.writes.get(id)?.find((one) => one.stamp === stamp && one.start <= read.end)
    if (write === undefined) return `${id}=${stamp}, which was never stored`
    return `${id}=${stamp}, superseded ${((read.start - write.superseded) / 1000).toFixed(3)} s before`
  }
}
