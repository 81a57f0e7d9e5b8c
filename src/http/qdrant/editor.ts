// The library replaces whole records, so changing a part of one is a read and then a write.
import { compileFilter } from '../../filter/index.ts'
import type { Filter, NewRecord, Scope, StoredRecord } from '../../index.ts'
import { toRecordIds } from './ids.ts'
import { CHUNK_RECORDS, chunksOf, missingPoint } from './reads.ts'

export type Selection = { points: string[] } | { filter: Filter }
type Edit = (record: StoredRecord) => NewRecord

/** Makes the writes to each id take turns, so that within one server none falls between another's read and write. */
export class Editor {
  readonly #lastTurns = new Map<string, Promise<unknown>>()

  async upsert(scope: Scope, records: NewRecord[]): Promise<void> {
    const ids = await toRecordIds(
      scope,
      records.map(({ id }) => id),
    )
    await this.#inTurn(scope, ids, () => scope.upsert(records.map((record, i) => ({ ...record, id: ids[i] }))))
  }

  async delete(scope: Scope, selection: Selection): Promise<void> {
    if ('filter' in selection)
      return this.#eachMatch(scope, selection.filter, false, (records) => scope.delete(records.map(({ id }) => id)))
    const ids = await toRecordIds(scope, selection.points)
    await this.#inTurn(scope, ids, () => scope.delete(ids))
  }

  /** Changes nothing if a point that is named is missing. */
  async edit(scope: Scope, selection: Selection, edit: Edit): Promise<void> {
    const write = (records: StoredRecord[]): Promise<unknown> => scope.upsert(records.map(edit))
    if ('filter' in selection) return this.#eachMatch(scope, selection.filter, true, write)
    const ids = [...new Set(await toRecordIds(scope, selection.points))]
    const [first = [], ...later] = chunksOf(ids)
    await this.#inTurn(scope, ids, async () => {
      for (const some of later) await getAll(scope, some, false)
      for (const some of [first, ...later]) await write(await getAll(scope, some, true))
    })
  }

  async #eachMatch(
    scope: Scope,
    filter: Filter,
    withVectors: boolean,
    write: (records: StoredRecord[]) => Promise<unknown>,
  ): Promise<void> {
    const passes = compileFilter(filter)
    let from: string | undefined
    do {
      const page = await scope.page({ filter, from, limit: CHUNK_RECORDS, withVectors: false })
      const ids = page.records.map(({ id }) => id)
      // Read again, since a record may have changed while this waited for its turn.
      await this.#inTurn(scope, ids, async () => {
        const records = (await scope.get(ids, { withVectors })) as StoredRecord[]
        await write(records.filter(({ id, payload }) => passes(id, payload)))
      })
      from = page.next
    } while (from !== undefined)
  }

  /** Queues for all the ids at once, so that two requests cannot wait for each other. */
  async #inTurn(scope: Scope, ids: string[], work: () => Promise<unknown>): Promise<void> {
    const keys = ids.map((id) => `${scope.name.length}:${scope.name}${id}`)
    const turn = Promise.allSettled(new Set(keys.map((key) => this.#lastTurns.get(key)))).then(work)
    for (const key of keys) this.#lastTurns.set(key, turn)
    try {
      await turn
    } finally {
      for (const key of keys) if (this.#lastTurns.get(key) === turn) this.#lastTurns.delete(key)
    }
  }
}

async function getAll(scope: Scope, ids: string[], withVectors: boolean): Promise<StoredRecord[]> {
  const records = await scope.get(ids, { withVectors })
  // They come in the order asked.
  const missing = ids.find((id, i) => records[i]?.id !== id)
  if (missing !== undefined) throw missingPoint(missing)
  return records as StoredRecord[]
}
