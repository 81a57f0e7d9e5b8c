// Carries edits out in rounds. A round has a majority of the ids' locator holders promise its ballot, reads the records,
// puts the new ones, and commits their locators under that promise. An edit is acknowledged only if no later round had
// begun by then, and a later round reads it or overrides it: so every acknowledged edit builds on the one before.
import { firstBatch } from '../core/collections.ts'
import { PreemptedError, SemordError, UnavailableError } from '../core/errors.ts'
import { highest } from '../core/keys.ts'
import { compareVersions, type Version, versionText } from '../core/rows.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import { type Edit, EditOutcome, type EditResult, type Row } from '../generated/messages.ts'
import type { Reader } from '../replication/reader.ts'
import { locatorAfter, newRow, type Writer } from '../replication/writer.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Patience } from '../ring/quorum.ts'
import type { Ballots } from './ballots.ts'
import { type Attempt, decide } from './decision.ts'
import { Turns } from './turns.ts'
import { outranks, versionAbove } from './versions.ts'

/** What the rounds of one call pass on to the next. */
interface Memory {
  /** By id. */
  attempts: Map<string, Attempt[]>
  /** The versions, as text, that outranked the ballot of a round that read them. */
  outranking: Set<string>
}

/** What a round has read of one id. */
interface Reading {
  edit: Edit
  locator: Row | undefined
  record: Row | undefined
  /** Without a record, the version of its tombstone, or the lowest that any can have. */
  base: Version
}

/** What a round answers for one edit, and what it has to write first. */
interface Step {
  result: EditResult
  row?: Row
  attempt?: Attempt
}

export class Proposer {
  /** Edits of one id all come to one peer, so rounds compete only when that peer changes. */
  private readonly turns = new Turns()

  constructor(
    private readonly net: Overlay,
    private readonly ballots: Ballots,
    private readonly reader: Reader,
    private readonly writer: Writer,
    private readonly vacuums: Vacuums,
  ) {}

  /** Each id comes once. The results come in the order of the edits. */
  run(scope: Scope, edits: Edit[], signal?: AbortSignal): Promise<EditResult[]> {
    const { quorum } = this.net
    const memory: Memory = { attempts: new Map(), outranking: new Set() }
    // Its time runs while it waits for its turn, or a queue would only grow while the holders are away.
    let patience = quorum.patient(signal)
    const rounds = async (): Promise<EditResult[]> => {
      const results: EditResult[] = []
      for (; results.length < edits.length; patience = quorum.patient(signal)) {
        const left = edits.slice(results.length)
        results.push(...(await quorum.retry(patience, () => this.round(scope, left, memory, patience))))
      }
      return results
    }
    const keys = edits.map(({ id }) => `${scope.id} ${id}`)
    return this.turns.take(keys, rounds).catch((error: unknown) => {
      // Callers repeat what a busy peer has turned away, and take a refusal to mean that nothing was changed.
      if (memory.attempts.size === 0 || !(error instanceof SemordError)) throw error
      throw new UnavailableError(`an edit may or may not have applied: ${error.message}`, { cause: error })
    })
  }

  /** Where the records do not fit one message, it deals with the leading edits only. */
  private async round(scope: Scope, edits: Edit[], memory: Memory, patience: Patience): Promise<EditResult[]> {
    const { attempts, outranking } = memory
    const ids = edits.map(({ id }) => id)
    const { ballot, locators } = await this.ballots.prepare(scope, ids)
    const records = await this.reader.readLocated(scope, ids, locators, patience.signal)
    // Above every tombstone that a vacuum may have cleared at some holders, and not at others.
    const absent = { time: highest(scope.entry.createdAt, this.vacuums.knownOf(scope.id) + 1n), writer: 0n }
    const readings = records.map((record, i): Reading => {
      const locator = locators.get(ids[i])
      return { edit: edits[i], locator, record, base: record ?? locator ?? absent }
    })
    checkNotOvertaken(readings, ballot, outranking)

    const steps = firstBatch(
      readings.map((reading) => stepFor(scope, reading, ballot, attempts.get(reading.edit.id) ?? [])),
      ({ row }) => (row === undefined ? 0 : row.vector.length + Buffer.byteLength(row.id + row.payload)),
    )
    for (const { result, attempt } of steps)
      if (attempt !== undefined) attempts.set(result.id, [...(attempts.get(result.id) ?? []), attempt])
    // A record may be ahead of its locator, and lie at a key that only it knows of.
    for (const record of records) if (record !== undefined) locators.set(record.id, locatorAfter(locators, record))

    const rows = steps.flatMap(({ row }) => row ?? [])
    if (rows.length > 0) {
      const made = (await this.writer.put(scope, rows, patience, false)).map((row) => locatorAfter(locators, row))
      await this.writer.finish(scope, await this.ballots.accept(scope, made, ballot), patience)
    }
    return steps.map(({ result }) => result)
  }
}

/** Records are read after the promise and not under it, so they may show what has happened since. */
function checkNotOvertaken(readings: Reading[], ballot: bigint, outranking: Set<string>): void {
  if (readings.some(({ locator, record }) => record === undefined && locator?.deleted === false))
    throw new PreemptedError('a record was deleted during its edit')
  // A version that was read before this ballot was promised is not that of a later round, whatever its writer.
  const higher = readings.filter(({ base }) => outranks(base, ballot)).map(({ base }) => versionText(base))
  if (higher.every((version) => outranking.has(version))) return
  for (const version of higher) outranking.add(version)
  throw new PreemptedError('a later edit has begun')
}

function stepFor(scope: Scope, { edit, locator, record, base }: Reading, ballot: bigint, earlier: Attempt[]): Step {
  const { id } = edit
  const decision = decide(edit, record, base, earlier)
  if (decision.outcome === EditOutcome.APPLIED) {
    const made = versionAbove(base, ballot)
    return {
      result: { id, outcome: EditOutcome.APPLIED, version: versionText(made), reason: '' },
      row: newRow(scope, made, { id, ...decision.contents }),
      attempt: { base, made },
    }
  }
  const result = { id, version: record ? versionText(record) : '', ...decision }
  // An answer that rests on an unfinished write finishes it, or the next round might not see what this one has.
  const isUnfinished = record !== undefined && (locator === undefined || compareVersions(record, locator) > 0)
  return { result, row: isUnfinished ? record : undefined }
}
