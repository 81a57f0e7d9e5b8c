// Checks a history against the promises. It knows nothing of how the history was made.
import { Allowances } from './allowances.ts'
import { checkAnswer, type Truth } from './answers.ts'
import { checkEdits } from './edits.ts'
import {
  ABSENT,
  GARBLED,
  type History,
  isRead,
  mayApply,
  type Operation,
  type Read,
  type Stamped,
  type Violation,
} from './history.ts'
import { payloadOf } from './payloads.ts'
import { passes, type Selection } from './selections.ts'

/** What an id may have held for a while. */
interface Write {
  stamp: number
  /** Unset for the absence before any write. */
  by?: Operation
  start: number
  /** From when on it must be reflected; Infinity if never, for it may then apply at any time. */
  due: number
  /** The writes that must win over it. */
  superseding: Write[]
  /** A delete by filter that may have passed this id by. It supersedes nothing. */
  doubtful?: boolean
}

export function checkHistory(history: History): Violation[] {
  return Object.keys(history.replicas).flatMap((scope) => new ScopeChecker(history, scope).check())
}

class ScopeChecker {
  private readonly operations: Operation[]
  private readonly allowances: Allowances
  private readonly writes = new Map<string, Write[]>()
  /** The edits that set a mark, which leave a record's stamp as it is. */
  private readonly markings = new Map<string, Write[]>()

  constructor(
    private readonly history: History,
    private readonly scope: string,
  ) {
    this.operations = history.operations.filter((operation) => operation.scope === scope)
    this.allowances = new Allowances(history, scope)
    this.collectWrites()
    this.supersede()
    this.collectPurges()
  }

  check(): Violation[] {
    const answered = this.operations.filter(({ error, end }) => error === undefined && end < Infinity)
    const violations = answered.flatMap((operation) => {
      const violation = this.checkStale(operation) ?? (isRead(operation) ? this.checkRead(operation) : undefined)
      return violation ? [{ ...violation, operation }] : []
    })
    return [...violations, ...checkEdits(this.operations, this.allowances)]
  }

  private checkStale({ stale, kind, end }: Operation): Violation | undefined {
    if (!stale || this.allowances.troubleBefore(end) < end) return undefined
    return { promise: 4, message: `${kind} says stale, though nothing has happened since the swarm settled` }
  }

  private checkRead(read: Read): Violation | undefined {
    for (const { id, marks = [] } of 'found' in read ? read.found : []) {
      const made = this.markings.get(id)?.filter(({ start }) => start <= read.end) ?? []
      const odd = marks.find((mark) => !made.some(({ stamp }) => stamp === mark))
      if (odd !== undefined)
        return { promise: 2, id, message: `${read.kind} gave ${id} with edit ${odd}, never applied` }
    }
    return checkAnswer(read, this.truthFor(read))
  }

  private writeBy(by: Operation, stamp: number): Write {
    return { stamp, by, start: by.start, due: this.allowances.dueOf(by, stamp), superseding: [] }
  }

  private collectWrites(): void {
    const drops = this.operations.filter(({ kind }) => kind === 'drop')
    const writesOf = (id: string): Write[] => {
      const writes = this.writes.get(id) ?? [
        { stamp: ABSENT, start: -Infinity, due: -Infinity, superseding: [] },
        ...drops.map((drop) => this.writeBy(drop, ABSENT)),
      ]
      this.writes.set(id, writes)
      return writes
    }
    for (const operation of this.operations) {
      if ('records' in operation) {
        // Of two records with one id in a call, the later wins.
        const latest = new Map(operation.records.map(({ id, stamp }) => [id, stamp]))
        for (const [id, stamp] of latest) writesOf(id).push(this.writeBy(operation, stamp))
      } else if (operation.kind === 'edit' && mayApply(operation)) {
        const { id, how, stamp } = operation
        if (how === 'set') this.markings.set(id, [...(this.markings.get(id) ?? []), this.writeBy(operation, stamp)])
        else writesOf(id).push(this.writeBy(operation, stamp))
      }
    }
  }

  /** A delete by filter may delete an id if some version that it could see passes, and must if they all do. */
  private collectPurges(): void {
    const deletes = this.operations.flatMap((purge) => {
      if (purge.kind !== 'purge') return []
      return [...this.writes.keys()]
        .filter((id) => this.visibleTo(purge, id).some((seen) => this.passes(purge.selection, id, seen)))
        .map((id) => ({ purge, id, write: { ...this.writeBy(purge, ABSENT), doubtful: true } }))
    })
    if (deletes.length === 0) return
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
    for (const [id, writes] of this.writes) {
      for (const write of writes) write.superseding = []
      for (const later of writes) {
        const { by, doubtful, due } = later
        if (by === undefined || doubtful || due === Infinity || this.hasRival(id, by)) continue
        const horizon = this.allowances.horizonOf(by)
        // A plain write that could not see the one before wins by the clock. An edit stays just above what it saw.
        const byClock = by.kind === 'edit' ? -Infinity : by.start - this.history.skewMs
        for (const earlier of writes) {
          const acked = earlier.due < Infinity ? (earlier.by?.end ?? -Infinity) : Infinity
          if (earlier.due < horizon || acked < byClock) earlier.superseding.push(later)
        }
      }
    }
  }

  /** When the sides meet, an edit may lose to one that the other side has made of the version before. */
  private hasRival(id: string, edit: Operation): boolean {
    if (edit.kind !== 'edit') return false
    const { allowances } = this
    return (this.markings.get(id) ?? []).some(({ by }) => {
      const rival = by as Operation
      const isSameRound = allowances.settledAfter(rival.end) === allowances.settledAfter(edit.end)
      return isSameRound && (allowances.isAside(rival) || allowances.isAside(edit))
    })
  }

  private visibleTo(read: Operation, id: string): Write[] {
    const horizon = this.allowances.horizonOf(read)
    const mustReflect = ({ due, by }: Write): boolean =>
      due < horizon && !this.allowances.mayLack(read, by as Operation)
    return (this.writes.get(id) ?? []).filter(
      (write) => write.start <= read.end && !write.superseding.some(mustReflect),
    )
  }

  private truthFor(read: Read): Truth {
    const { allowances } = this
    const horizon = allowances.horizonOf(read)
    const isUnderWay = ({ by, start, due }: Write): boolean =>
      by !== undefined &&
      start <= read.end &&
      ((due === Infinity ? by.end : due) >= horizon || allowances.mayLack(read, by))
    const possible = new Map<string, number[]>()
    for (const id of read.kind === 'get' ? read.ids : this.writes.keys()) {
      const stamps = this.visibleTo(read, id).map(({ stamp }) => stamp)
      if (stamps.length > 0) possible.set(id, stamps)
    }
    return {
      ids: [...this.writes.keys()],
      sharing: this.history.sharing,
      possible: (id) => possible.get(id) ?? [ABSENT],
      isMoving: (id) => [this.writes, this.markings].some((byId) => byId.get(id)?.some(isUnderWay)),
      flaw: (record) => this.flaw(record, read),
    }
  }

  private flaw({ id, stamp }: Stamped, read: Operation): string {
    if (stamp === GARBLED) return `${id} with a vector or a payload that does not go with its stamp`
    const write = this.writes.get(id)?.find((one) => one.stamp === stamp && one.start <= read.end)
    if (write === undefined) return `${id}=${stamp}, which was never stored`
    const superseded = Math.min(...write.superseding.map(({ due }) => due))
    return `${id}=${stamp}, superseded ${((read.start - superseded) / 1000).toFixed(3)} s before`
  }
}
