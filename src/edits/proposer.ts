// Carries edits out in rounds. A round has a majority of the ids' locator holders promise its ballot, reads the records,
// puts the new ones, and commits their locators under that promise. An edit is acknowledged only if no later round had
// begun by then, and a later round reads it or overrides it: so every acknowledged edit builds on the one before.
import { InvalidInputError, PreemptedError, SemordError, UnavailableError } from '../core/errors.ts'
import { type Key, locatorKey } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { namingOldPeer } from '../core/old-peers.ts'
import { compareVersions, mergeLocators, type Version, versionText } from '../core/rows.ts'
import { quote } from '../core/text.ts'
import { type Locators, missingPart } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { SwarmTime } from '../directory/swarm-time.ts'
import { type Edit, EditOutcome, type EditResult, type PrepareResponse, type Row } from '../generated/messages.ts'
import { itemOf, type Reader } from '../replication/reader.ts'
import { locatorAfter, newRow, type Writer } from '../replication/writer.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Patience } from '../ring/quorum.ts'
import { contentsAfter, objectionTo } from './change.ts'
import { Turns } from './turns.ts'
import { versionAbove } from './versions.ts'

/** An edit whose record has been put, or is about to be. */
interface Attempt {
  /** The version that it read. */
  base: Version
  row: Row
}

export class Proposer {
  /** Edits of one id all come to one peer, so rounds compete only when that peer changes. */
  private readonly turns = new Turns()

  constructor(
    private readonly net: Overlay,
    private readonly locators: Locators,
    private readonly reader: Reader,
    private readonly writer: Writer,
    private readonly time: SwarmTime,
  ) {}

  /** Each id comes once. Where the records do not fit one message, it deals with the leading edits only. */
  run(scope: Scope, edits: Edit[], signal?: AbortSignal): Promise<EditResult[]> {
    const { quorum } = this.net
    const patience = quorum.patient(signal)
    const keys = edits.map(({ id }) => `${scope.id} ${id}`)
    const attempts = new Map<string, Attempt[]>()
    const rounds = (): Promise<EditResult[]> =>
      quorum.retry(patience, () => this.round(scope, edits, attempts, patience))
    return this.turns.take(keys, rounds).catch((error: unknown) => {
      // Callers repeat what a busy peer has turned away, and take a refusal to mean that nothing was changed.
      if (attempts.size === 0 || error instanceof UnavailableError || !(error instanceof SemordError)) throw error
      throw new UnavailableError(`an edit may or may not have applied: ${error.message}`, { cause: error })
    })
  }

  private async round(
    scope: Scope,
    edits: Edit[],
    attempts: Map<string, Attempt[]>,
    patience: Patience,
  ): Promise<EditResult[]> {
    const ballot = this.time.clock.next()
    const ids = edits.map(({ id }) => id)
    const previous = await this.prepare(scope, ids, ballot)
    const records = await this.reader.readLocated(scope, ids, previous, patience.signal)
    if (ids.slice(records.length).some((id) => attempts.has(id))) throw new UnavailableError('the records have grown')

    const made: Attempt[] = []
    const results = records.map((record, i): EditResult => {
      const edit = edits[i]
      const { id } = edit
      // An absent record's version is that of its tombstone, or the lowest that any can have.
      const base = record ?? previous.get(id) ?? { time: scope.entry.createdAt, writer: 0n }
      const contents = decide(edit, record, base, attempts.get(id) ?? [])
      if ('outcome' in contents) return { id, version: record ? versionText(record) : '', ...contents }
      const row = newRow(scope, versionAbove(base, ballot), { id, ...contents })
      made.push({ base, row })
      // The record may be ahead of its locator, and lie at a key that only it knows of.
      if (record !== undefined) previous.set(id, locatorAfter(previous, record))
      return { id, outcome: EditOutcome.APPLIED, version: versionText(row), reason: '' }
    })
    if (made.length === 0) return results

    for (const attempt of made) attempts.set(attempt.row.id, [...(attempts.get(attempt.row.id) ?? []), attempt])
    const rows = made.map(({ row }) => row)
    const locators = (await this.writer.put(scope, rows, patience, false)).map((row) => locatorAfter(previous, row))
    await this.writer.finish(scope, await this.accept(scope, locators, ballot), patience)
    return results
  }

  /** Resolves to the ids' locators. */
  private async prepare(scope: Scope, ids: string[], ballot: bigint): Promise<Map<string, Row>> {
    const { quorum, messenger } = this.net
    const found = new Map<string, Row>()
    const keyOf = (id: string): Key => locatorKey(scope.id, id)
    await quorum.byArc(ids, keyOf, scope.replicas, { deadline: 0 }, async (group, some) => {
      const request = { arc: group.ref, scope: scope.id, ids: some, ballot }
      const promise = async (holder: RingPeer): Promise<PrepareResponse> => {
        const answer = await messenger.call(holder, methods.prepare, request).catch((error: unknown) => {
          throw namingOldPeer(error, holder.id, methods.prepare)
        })
        this.time.clock.observe(answer.outbid)
        if (answer.outbid > 0n) throw new PreemptedError('a later edit has begun')
        return answer
      }
      const answers = await quorum.write(group, promise)
      if (
        !quorum.enough(
          group,
          answers.filter(({ whole }) => whole),
        )
      )
        throw missingPart(scope)
      for (const row of await this.locators.agree(group, answers)) found.set(row.id, row)
    })
    return found
  }

  /** Resolves to the locators as they stand at their holders, which may be higher. */
  private async accept(scope: Scope, locators: Row[], ballot: bigint): Promise<Row[]> {
    const { quorum, messenger } = this.net
    const standing = new Map(locators.map((row) => [row.id, row]))
    const keyOf = ({ id }: Row): Key => locatorKey(scope.id, id)
    await quorum.byArc(locators, keyOf, scope.replicas, { deadline: 0 }, async (group, rows) => {
      const answers = await quorum.write(group, (holder) =>
        messenger.call(holder, methods.accept, { arc: group.ref, rows, ballot }),
      )
      for (const news of answers.flatMap((answer) => answer.rows)) {
        const sent = standing.get(news.id)
        if (sent !== undefined) standing.set(news.id, mergeLocators(sent, news))
      }
    })
    return [...standing.values()]
  }
}

/** The contents to write, or why there are none. `earlier` are this edit's own attempts in rounds that failed. */
function decide(
  edit: Edit,
  record: Row | undefined,
  base: Version,
  earlier: Attempt[],
): Pick<Row, 'vector' | 'payload'> | Pick<EditResult, 'outcome' | 'reason'> {
  // It has applied, and has yet to be made to last.
  if (record !== undefined && earlier.some(({ row }) => compareVersions(row, base) === 0))
    return { vector: record.vector, payload: record.payload }
  // Whatever has been written since may or may not have built on it.
  if (earlier.length > 0 && !earlier.some((attempt) => compareVersions(attempt.base, base) === 0))
    return { outcome: EditOutcome.UNKNOWN, reason: `record ${quote(edit.id)} changed while its edit was held up` }

  const item = record && itemOf(record)
  const outcome = objectionTo(edit, item)
  if (outcome !== undefined) return { outcome, reason: '' }
  try {
    return contentsAfter(edit, item)
  } catch (error) {
    if (!(error instanceof InvalidInputError)) throw error
    return { outcome: EditOutcome.REFUSED, reason: error.message }
  }
}
