// The paths through a peer that few seeds take. They are watched from outside, so the peers have no counters for them.
import { Ballots } from '../../src/edits/ballots.ts'
import { Cells } from '../../src/engine/cells.ts'
import { Bodies } from '../../src/epoch/bodies.ts'
import { Steward } from '../../src/epoch/steward.ts'
import { Synthesis } from '../../src/epoch/synthesis.ts'
import { CleanStop } from '../../src/peer/clean-stop.ts'
import { FanOut } from '../../src/query/fan-out.ts'
import { RecordService } from '../../src/replication/record-service.ts'
import { RepairService } from '../../src/replication/repair-service.ts'
import { Verifier } from '../../src/replication/verifier.ts'
import { Writer } from '../../src/replication/writer.ts'
import { Log } from '../../src/store/log.ts'
import type { Fault, History, Operation } from './history.ts'
import { patch } from './patch.ts'

/** A method is called, and its arguments and its awaited result or error pass the test. */
type Called = [owner: Parameters<typeof patch>[0], method: string, test?: (result: unknown, args: unknown[]) => boolean]

const isError = (result: unknown): boolean => result instanceof Error
const hasItems = (value: unknown): boolean => Array.isArray(value) && value.length > 0

const CALLED: Record<string, Called> = {
  'a peer that stopped cleanly is released': [CleanStop, 'release', (released) => released === true],
  'a holder takes an arc over': [RepairService, 'takeOver', (result) => !isError(result)],
  'a holder finishes or moves a write': [Writer, 'complete', (_, [, rows, , , moving]) => !!moving && hasItems(rows)],
  'a holder has missed a move': [RecordService, 'hasMissedMove', (missed) => missed === true],
  'a write cannot learn where older copies lie': [Writer, 'removeAnywhere', (_, [, ids]) => hasItems(ids)],
  "an edit's round fails after it has put its record": [Ballots, 'accept', isError],
  'a query asks again during a drain': [FanOut, 'repeat'],
  'a search checks an unfinished write': [Verifier, 'checkHits'],
  'an epoch is refitted': [Synthesis, 'refit'],
  'an epoch is retired': [Steward, 'retire'],
  "an epoch's body is fetched": [Bodies, 'download'],
  'cells merge': [Cells, 'merge'],
  'a segment of the log is compacted away': [Log, 'dropOldest'],
  'a ragged end of the log is cut off': [Log, 'trim'],
}

/** By a part of the message that a peer logs there. */
const LOGGED: Record<string, string> = {
  'a silent peer is evicted': 'a neighbour stayed silent',
  'a peer learns of a vacuum that it missed': 'has missed a vacuum',
  'records are set aside': 'have been set aside',
  'a damaged record is found': 'a record is damaged',
  'a damaged log is found at a start': 'the data folder is damaged',
  'a damaged checkpoint is passed over': 'cannot use the checkpoint',
  'a damaged index is passed over': 'cannot use a saved index',
}

const call =
  (test: (operation: Operation) => unknown) =>
  ({ operations }: History): boolean =>
    operations.some(test)
const done =
  (kind: Fault['kind'], test: (fault: Fault) => boolean = () => true) =>
  ({ faults }: History): boolean =>
    faults.some((fault) => fault.kind === kind && !fault.detail?.includes('FAILED') && test(fault))

const IN_HISTORY: Record<string, (history: History) => boolean> = {
  'a query is partial': call((one) => one.kind === 'query' && one.partial),
  'a read is stale': call((one) => 'found' in one && one.stale),
  'a write is stale': call((one) => 'records' in one && one.stale),
  'an edit is stale': call((one) => one.kind === 'edit' && one.stale),
  'an edit meets another version': call((one) => one.kind === 'edit' && one.condition && one.outcome === 'conflict'),
  'an edit cannot tell whether it applied': call((one) => one.kind === 'edit' && one.error?.includes('may or may not')),
  'a peer leaves': done('leave'),
  'a peer is forgotten': done('forget'),
  'a peer returns with an empty folder': done('wipe'),
  'a vacuum succeeds': done('vacuum'),
  'a vacuum is refused': ({ faults }) =>
    faults.some(({ kind, detail }) => kind === 'vacuum' && detail?.includes('FAILED')),
  'swarms that were apart meet': done('apart'),
}

export class RarePaths {
  readonly names = [CALLED, LOGGED, IN_HISTORY].flatMap((paths) => Object.keys(paths))
  private readonly reached = new Set<string>()

  /** Watches the peers of this process from now on, and changes nothing of what they do. */
  constructor() {
    for (const [name, [owner, method, test = () => true]] of Object.entries(CALLED)) {
      const note = (result: unknown, args: unknown[]): unknown => test(result, args) && this.reached.add(name)
      patch<(...args: unknown[]) => unknown>(owner, method, (original) => {
        return function (this: unknown, ...args) {
          const result = original.apply(this, args)
          const noteEnd = (outcome: unknown): unknown => note(outcome, args)
          if (result instanceof Promise) result.then(noteEnd, noteEnd)
          else noteEnd(result)
          return result
        }
      })
    }
  }

  noteLog(line: string): void {
    for (const [name, part] of Object.entries(LOGGED)) if (line.includes(part)) this.reached.add(name)
  }

  /** Those reached by the run that has just ended. */
  take(history: History): string[] {
    const names = [...this.reached, ...Object.keys(IN_HISTORY).filter((name) => IN_HISTORY[name](history))]
    this.reached.clear()
    return names
  }
}
