import { pipe } from 'it-pipe'
import { ifAvailable } from '../../api/calls.ts'
import type { Database } from '../../api/database.ts'
import type { Scope } from '../../api/scope.ts'
import type { ScopeOptions, UpsertResult } from '../../api/types.ts'
import { ScopeNotFoundError } from '../../core/errors.ts'
import { quote } from '../../core/text.ts'
import { checkEmbedModel, EMBED_MODEL_LABEL, type Embedder } from '../../embed/index.ts'
import { openRecords } from '../../formats/index.ts'
import type { ReadOptions, RecordSource, Row } from '../../formats/types.ts'
import { failure } from '../failure.ts'
import { counted, grouped } from '../format.ts'
import { withProgress } from '../progress.ts'
import { takeHead } from './head.ts'
import { ifAbsent } from './if-absent.ts'
import { placingIn, readingFor } from './named.ts'
import { Reservoir } from './reservoir.ts'
import { checkShape, idOf, openFile, readThrough, vectorRows } from './source.ts'
import { tenantPart } from './tenant-part.ts'
import { Writer, type Written } from './writer.ts'

// Of a stream that cannot be sampled beforehand, this much is held back to train from.
const HEAD_BYTES = 32 * 1024 * 1024

export interface ImportJob {
  file: string
  read: ReadOptions
  idPrefix?: string
  /** Leaves out the rows whose ids have a record. They count as `replaced`. */
  ifAbsent?: boolean
  embedding?: { embedder: Embedder; model: string }
  scope: string
  settings: Omit<ScopeOptions, 'dimensions' | 'exclusive' | 'signal'>
}

export interface Imported extends UpsertResult {
  /** Some rows had no id of their own. */
  numbered: boolean
}

interface Prepared {
  scope: Scope
  source: RecordSource
  batches: AsyncIterable<Row[]>
  rows: number | undefined
}

/** The scope, if it is there already. It must agree with the job, which is best known before a long file is read. */
async function findScope(database: Database, job: ImportJob): Promise<Scope | undefined> {
  try {
    const { dimensions } = await database.scope(job.scope)
    const scope = await database.scope(job.scope, { ...job.settings, dimensions: dimensions || undefined })
    if (job.embedding !== undefined) checkEmbedModel(scope.name, await scope.labels(), job.embedding.model)
    return scope
  } catch (error) {
    if (error instanceof ScopeNotFoundError) return undefined
    throw error
  }
}

function createScope(database: Database, { scope, settings }: ImportJob, dimensions?: number): Promise<Scope> {
  if (!dimensions && !settings.keywords && !settings.vectors && !settings.sparse)
    throw new Error(
      `found no unnamed vector in the rows, so the new scope ${quote(scope)} needs --keywords, --named or --sparse`,
    )
  return database.scope(scope, { ...settings, dimensions })
}

/** All that comes before the first write: checking the file, creating the scope and training its placement. */
async function prepare(database: Database, job: ImportJob): Promise<Prepared | undefined> {
  const found = await findScope(database, job)
  const read = readingFor(job.read, found ?? job.settings)
  const opened = await openFile(job.file, read)
  let source = opened
  let { rows } = source.description
  let sample: Reservoir | undefined
  if (found !== undefined) checkShape(source, source.description.dimensions, found)
  const placing = tenantPart(found?.tenant ?? job.settings.tenant ?? null)

  if (source.rereadable) {
    const wantsSample = found === undefined || (await found.regions()).epoch === 0
    rows = await readThrough(source, 'Checking', (row) => {
      idOf(row, opened, job.idPrefix)
      const vector = wantsSample ? placingIn(row, read) : undefined
      if (vector === undefined) return
      sample ??= new Reservoir()
      sample.offer(vector, placing(row.payload))
    })
    source = await openRecords(job.file, read)
  }

  const head = await withProgress(job.embedding === undefined ? 'Reading' : 'Embedding', () =>
    takeHead(vectorRows(source, job.embedding?.embedder), sample === undefined ? HEAD_BYTES : 0),
  )
  if (head.rows.length === 0) return undefined
  idOf(head.rows[head.rows.length - 1], source, job.idPrefix)
  const dimensions = head.rows.find((row) => row.vector)?.vector?.length ?? opened.description.dimensions
  const scope = found ?? (await createScope(database, job, dimensions))
  checkShape(source, dimensions, scope)
  if (job.embedding !== undefined) await scope.setLabel(EMBED_MODEL_LABEL, job.embedding.model)
  const sampled =
    sample?.records() ??
    head.rows.flatMap((row) => {
      const vector = placingIn(row, read)
      return vector === undefined ? [] : { vector, payload: placing(row.payload) }
    })
  // Without it the records are only placed twice.
  if (sampled.length > 0 && (scope.dimensions > 0 || read.withoutVector))
    await withProgress('Training the placement', () => ifAvailable(scope.prime(sampled, rows ?? sampled.length)))
  return { scope, source, batches: head.all, rows }
}

async function store({ scope, source, batches, rows }: Prepared, writer: Writer, idPrefix?: string): Promise<boolean> {
  let numbered = false
  async function* toRecords(rowBatches: AsyncIterable<Row[]>): AsyncGenerator<Written[]> {
    for await (const batch of rowBatches) {
      numbered ||= batch.some((row) => row.id === undefined)
      yield batch.map((row) => ({ ...row, id: idOf(row, source, idPrefix) }))
    }
  }
  await withProgress(`Inserting into ${scope.name}`, (report) =>
    pipe(batches, toRecords, async (records) => {
      const began = performance.now()
      try {
        for await (const batch of records) {
          await writer.write(batch)
          const perSecond = Math.round((writer.stored * 1000) / (performance.now() - began))
          const share = rows === undefined ? source.progress() : writer.stored / rows
          report(`${counted(writer.stored, 'row')}, ${grouped(perSecond)}/s`, share)
        }
      } finally {
        // Also after a bad row, so that the rows stored are exactly those counted.
        await writer.flush()
      }
    }),
  )
  return numbered
}

/** Stores a file's rows. A row whose id came earlier in the file counts as replacing. */
export async function importFile(database: Database, job: ImportJob): Promise<Imported> {
  let writer: Writer | undefined
  try {
    const prepared = await prepare(database, job)
    if (prepared === undefined) return { inserted: 0, replaced: 0, numbered: false }
    writer = new Writer(job.ifAbsent ? ifAbsent(prepared.scope) : prepared.scope)
    const numbered = await store(prepared, writer, job.idPrefix)
    return { inserted: writer.inserted, replaced: writer.stored - writer.inserted, numbered }
  } catch (error) {
    if (writer === undefined) throw failure(error, job.file === '-' ? ' (0 rows went in)' : ' (nothing was stored)')
    throw failure(error, ` (the first ${counted(writer.stored, 'row')} went in; inserting them again is safe)`)
  }
}
