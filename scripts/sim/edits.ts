// Checks that the writes, edits and reads of each edited id are linearizable.
//
// A write that failed, or was made aside, may take effect at any later time. Until the swarm has settled it may also be
// seen and then not seen, so a read that may have seen one is left to `answers.ts`.
import type { Allowances } from './allowances.ts'
import {
  ABSENT,
  describeOperation,
  type Edit,
  makerOf,
  mayApply,
  type Operation,
  type Stamped,
  type Violation,
} from './history.ts'
import { firstUnexplained, type Step } from './linearizable.ts'

/** The stamp of a record that is there, but was made from a version that the checker cannot name. */
const UNKNOWN = -2

type State = Omit<Stamped, 'id'>
type CallStep = Step<State> & { call: Operation }

/** A call that may have changed the record. `stamp` is what it would leave as the record's maker. */
type Change = { call: Operation; stamp: number }
/** What a call has shown of the record, and which changes would explain that. */
type Sight = { call: Operation; shown?: State; fits(state: State): boolean; isMadeBy(change: Change): boolean }

const NO_RECORD: State = { stamp: ABSENT }
const isThere = ({ stamp }: State): boolean => stamp !== ABSENT
const maker = (state: State): number => makerOf({ id: '', ...state })

/** The operations are those of one scope. */
export function checkEdits(operations: Operation[], allowances: Allowances): Violation[] {
  const ids = new Set(operations.flatMap((call) => (call.kind === 'edit' ? call.id : [])))
  return [...ids].flatMap((id): Violation[] => {
    const step = firstUnexplained(stepsOf(id, operations, allowances), NO_RECORD)
    if (step === undefined) return []
    const message = `no order of the edits of ${id} explains ${describeOperation(step.call, id)}`
    return [{ promise: 2, id, operation: step.call, message }]
  })
}

function stepsOf(id: string, operations: Operation[], allowances: Allowances): CallStep[] {
  const changes = operations.flatMap((call) => changeBy(call, id) ?? [])
  const reads = operations.flatMap((call) => {
    const sight = call.error === undefined && !allowances.isAside(call) ? sightOf(call, id, changes) : undefined
    const step = sight && readStep(sight, changes, allowances)
    return step ? [{ step, shown: sight.shown }] : []
  })
  const noticed = new Set([
    ...reads.flatMap(({ shown }) => (shown ? [shown.stamp, ...(shown.marks ?? [])] : [])),
    ...changes.flatMap(({ call }) => (call.kind === 'edit' ? (call.condition?.maker ?? []) : [])),
  ])
  const isAlone = ({ call }: Change): boolean => {
    const round = { start: allowances.horizonOf(call), end: allowances.overOf(call) }
    const isApart = (other: Operation): boolean => other.start > round.end || allowances.overOf(other) < round.start
    return changes.every((other) => other.call === call || isApart(other.call))
  }
  const writes = changes.flatMap((change): CallStep[] => {
    const { call, stamp } = change
    const isAside = allowances.isAside(call)
    const next = (state: State): State | undefined => after(change, state, isAside)
    const due = allowances.dueOf(call, stamp)
    // What was made aside may lose when the sides meet, but only to another change.
    if (call.kind !== 'purge' && due < Infinity && (!isAside || isAlone(change)))
      return [{ call, start: call.start, end: due, next }]
    const optional = { call, start: call.start, end: Infinity }
    if (stamp === ABSENT) return [{ ...optional, next, repeatsUntil: due }]
    if (noticed.has(stamp)) return [{ ...optional, next }]
    // Nobody has seen it, so all that it can explain is that there was a record.
    const mayCreate = call.kind !== 'edit' || call.how === 'insert' || isAside
    return mayCreate ? [{ ...optional, next: () => ({ stamp: UNKNOWN }), repeatsUntil: Infinity }] : []
  })
  return [...writes, ...reads.map(({ step }) => step)]
}

function changeBy(call: Operation, id: string): Change | undefined {
  if (call.kind === 'drop' || call.kind === 'purge') return { call, stamp: ABSENT }
  if (call.kind === 'edit') return call.id === id && mayApply(call) ? { call, stamp: call.stamp } : undefined
  const record = 'records' in call ? call.records.findLast((one) => one.id === id) : undefined
  return record && { call, stamp: record.stamp }
}

/** An edit that was made aside has read some earlier version, and then counts as a plain write. */
function after({ call, stamp }: Change, state: State, isAside: boolean): State | undefined {
  if (call.kind !== 'edit') return { stamp }
  if (isAside) return call.how === 'set' ? { stamp: UNKNOWN, marks: [stamp] } : { stamp }
  if (isThere(state) === (call.how === 'insert')) return undefined
  if (call.condition !== undefined && maker(state) !== call.condition.maker) return undefined
  if (call.how !== 'set') return { stamp }
  return { stamp: state.stamp, marks: [...(state.marks ?? []).toSorted((a, b) => a - b), stamp] }
}

function sightOf(call: Operation, id: string, changes: Change[]): Sight | undefined {
  const absence: Sight = { call, fits: (state) => !isThere(state), isMadeBy: ({ stamp }) => stamp === ABSENT }
  if (call.kind === 'edit') {
    if (call.id !== id || mayApply(call)) return undefined
    return call.outcome === 'missing' ? absence : conflictOf(call, changes)
  }
  if (!('found' in call)) return undefined
  const shown = call.found.find((record) => record.id === id)
  if (shown !== undefined)
    return { call, shown, fits: (state) => matches(state, shown), isMadeBy: ({ stamp }) => stamp === makerOf(shown) }
  const isWhole = call.kind === 'get' ? call.ids.includes(id) : call.kind === 'scan' && !call.selection && !call.order
  return isWhole ? absence : undefined
}

function conflictOf(call: Edit, changes: Change[]): Sight {
  const { condition } = call
  // An edit that is held up takes a new version in each round, so one that was read before its end may not last.
  const made = changes.find(({ stamp }) => stamp === condition?.maker)?.call
  const named = made?.kind === 'edit' && made.end >= (condition?.readAt ?? 0) ? undefined : condition?.maker
  return { call, fits: (state) => isThere(state) && maker(state) !== named, isMadeBy: ({ stamp }) => stamp !== ABSENT }
}

function matches(state: State, shown: State): boolean {
  const [known, marks] = [state.marks ?? [], shown.marks ?? []]
  if (maker(state) !== maker(shown) || !known.every((mark) => marks.includes(mark))) return false
  return state.stamp === UNKNOWN || (state.stamp === shown.stamp && known.length === marks.length)
}

/** A read may show a change that is under way, and so counts as lasting until that has ended. */
function readStep(sight: Sight, changes: Change[], allowances: Allowances): CallStep | undefined {
  const { call } = sight
  if (changes.some((change) => allowances.mayLack(call, change.call))) return undefined
  let { end } = call
  for (const change of changes) {
    if (change.call.start > call.end || !sight.isMadeBy(change)) continue
    const over = allowances.overOf(change.call)
    if (over > change.call.end && over > call.start) return undefined
    end = Math.max(end, change.call.end)
  }
  return { call, start: call.start, end, isRead: true, next: (state) => (sight.fits(state) ? state : undefined) }
}
