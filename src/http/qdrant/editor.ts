// Qdrant's writes, as the library's. What depends on a point's contents is written only to the version that was read.

import { pause } from '../../api/calls.ts'
import { toItems } from '../../api/records.ts'
import { quote } from '../../core/text.ts'
import { Turns } from '../../edits/turns.ts'
import { compileFilter, looksAtVectors, parseFilter } from '../../filter/index.ts'
import type {
  BareRecord,
  Change,
  EditResult,
  Filter,
  NamedChange,
  PartialRecord,
  Payload,
  Scope,
  StoredRecord,
} from '../../index.ts'
import { HttpError } from '../answers.ts'
import { asQdrantMeans } from './filters.ts'
import { toRecordIds } from './ids.ts'
import { updateOrReplace } from './old-peer-edits.ts'
import { CHUNK_RECORDS, chunksOf, missingPoint } from './reads.ts'
import { type NewPoint, toLibrary, toRecord, vectorNamesOf, vectorsIn } from './vectors.ts'

const MAX_TRIES = 200
const LONGEST_PAUSE_MS = 100

export type Selection = { points: string[] } | { filter: Filter }
/** A function where the change depends on the payload. */
export type PointEdit = Change | ((payload: Payload) => Change)
export const UPDATE_MODES = ['upsert', 'insert_only', 'update_only'] as const

export interface UpsertCondition {
  mode: (typeof UPDATE_MODES)[number]
  /** A point that exists is replaced only if it passes. */
  filter?: Filter
}

/** Writes to the points that passed, as they were read. Resolves to the ids of those that had changed meanwhile. */
type Attempt = (passing: BareRecord[], missing: string[]) => Promise<string[]>

export class Editor {
  /** They spare this server's requests conflicts with each other, and beside a peer of format 1 they are all there is. */
  readonly #turns = new Turns()

  async upsert(scope: Scope, given: NewPoint[], { mode, filter }: UpsertCondition): Promise<void> {
    const records = await recordsOf(scope, given)
    const byId = new Map(records.map((record) => [record.id, record]))
    const ids = [...byId.keys()]
    if (mode === 'upsert' && filter === undefined) return this.#inTurn(scope, ids, () => scope.upsert(records))

    // One bad point refuses all, though they are written a part at a time.
    toItems(records, scope)
    const none = toLibrary(scope, new Map(vectorNamesOf(scope).map((name) => [name, null])))
    await this.#untilDone(scope, ids, await asQdrantMeans(scope, filter), async (passing, missing) => {
      const absent = mode === 'update_only' ? [] : missing
      const changes = (mode === 'insert_only' ? [] : passing).map(({ id, version }) => {
        const { vector = none.vector, vectors, payload = {} } = byId.get(id) as PartialRecord
        return { id, vector, vectors: none.vectors && { ...none.vectors, ...vectors }, payload, ifVersion: version }
      })
      const { existing } = await scope.insert(absent.map((id) => byId.get(id) as PartialRecord))
      return [...existing, ...unapplied(await scope.updateMany(changes))]
    })
  }

  async delete(scope: Scope, selection: Selection): Promise<void> {
    if ('points' in selection) {
      const ids = await toRecordIds(scope, selection.points)
      return this.#inTurn(scope, ids, () => scope.delete(ids))
    }
    await this.#eachMatch(scope, selection.filter, async (records) => {
      await scope.delete(records.map(({ id }) => id))
      return []
    })
  }

  /** Changes nothing if a point that is named is missing. */
  async edit(scope: Scope, selection: Selection, edit: PointEdit): Promise<void> {
    const changeOf = typeof edit === 'function' ? edit : () => edit
    const attempt: Attempt = async (records) => {
      const changes = records.map(({ id, payload, version }) => ({ id, ...changeOf(payload), ifVersion: version }))
      return unapplied(await updateOrReplace(scope, changes))
    }
    if ('filter' in selection) return this.#eachMatch(scope, selection.filter, attempt)
    const ids = [...new Set(await toRecordIds(scope, selection.points))]
    await checkPresent(scope, ids)
    if (typeof edit === 'function') return this.#untilDone(scope, ids, undefined, attempt)
    const changes = ids.map((id) => ({ id, ...edit }))
    await this.#change(scope, changes)
  }

  /** Changes nothing if a point is missing. With a filter, leaves alone those that do not pass. */
  async editVectors(scope: Scope, points: NewPoint[], filter?: Filter): Promise<void> {
    const records = await recordsOf(scope, points)
    toItems(records, scope)
    const byId = new Map(records.map(({ id, vector, vectors }) => [id, { id, vector, vectors }]))
    const ids = [...byId.keys()]
    await checkPresent(scope, ids)
    if (filter === undefined) return this.#change(scope, [...byId.values()])
    await this.#untilDone(scope, ids, await asQdrantMeans(scope, filter), async (passing) => {
      const changes = passing.map(({ id, version }) => ({ id, ...byId.get(id), ifVersion: version }))
      return unapplied(await scope.updateMany(changes))
    })
  }

  deleteVectors(scope: Scope, selection: Selection, names: string[]): Promise<void> {
    return this.edit(scope, selection, toLibrary(scope, new Map(names.map((name) => [name, null]))))
  }

  /** A point that has been deleted since it was found counts as changed first. */
  async #change(scope: Scope, changes: NamedChange[]): Promise<void> {
    for (const some of chunksOf(changes)) {
      const ids = some.map(({ id }) => id)
      await this.#inTurn(scope, ids, async () => unapplied(await updateOrReplace(scope, some)))
    }
  }

  /** The filter is tested again on each version that is read. */
  async #eachMatch(scope: Scope, given: Filter, attempt: Attempt): Promise<void> {
    const filter = await asQdrantMeans(scope, given)
    let from: string | undefined
    do {
      const page = await scope.page({ filter, from, limit: CHUNK_RECORDS, withVectors: false })
      const ids = page.records.map(({ id }) => id)
      await this.#untilDone(scope, ids, filter, attempt)
      from = page.next
    } while (from !== undefined)
  }

  async #untilDone(scope: Scope, ids: string[], filter: Filter | undefined, attempt: Attempt): Promise<void> {
    for (const some of chunksOf(ids))
      await this.#inTurn(scope, some, () => compareAndSet(scope, some, filter ?? {}, attempt))
  }

  async #inTurn(scope: Scope, ids: string[], work: () => Promise<unknown>): Promise<void> {
    const keys = ids.map((id) => `${scope.name.length}:${scope.name}${id}`)
    await this.#turns.take(keys, work)
  }
}

async function compareAndSet(scope: Scope, ids: string[], filter: Filter, attempt: Attempt): Promise<void> {
  const test = compileFilter(filter)
  const withVectors = looksAtVectors(parseFilter(filter))
  const passes = (record: BareRecord & Partial<StoredRecord>): boolean =>
    test(record.id, record.payload, [...vectorsIn(record).keys()])
  let left = ids
  for (let tries = 1; tries <= MAX_TRIES; tries++) {
    const found = await scope.get(left, { withVectors, withVersions: true })
    const present = new Set(found.map(({ id }) => id))
    const missing = left.filter((id) => !present.has(id))
    left = await attempt(found.filter(passes), missing)
    if (left.length === 0) return
    await pause(Math.random() * Math.min(2 ** tries, LONGEST_PAUSE_MS))
  }
  throw new HttpError(503, `point ${quote(left[0])} was changed by other requests during each of ${MAX_TRIES} tries`)
}

/** The ids whose records were not as they had been read. Throws for an edit that was refused. */
function unapplied(results: EditResult[]): string[] {
  for (const result of results) if (result.outcome === 'refused') throw new HttpError(400, result.reason)
  return results.filter(({ outcome }) => outcome !== 'applied').map(({ id }) => id)
}

async function recordsOf(scope: Scope, points: NewPoint[]): Promise<PartialRecord[]> {
  const given = points.map(({ id }) => id)
  return (await toRecordIds(scope, given)).map((id, i) => toRecord(scope, { ...points[i], id }))
}

async function checkPresent(scope: Scope, ids: string[]): Promise<void> {
  for (const some of chunksOf(ids)) {
    const records = await scope.get(some, { withVectors: false })
    // They come in the order asked.
    const missing = some.find((id, i) => records[i]?.id !== id)
    if (missing !== undefined) throw missingPoint(missing)
  }
}
