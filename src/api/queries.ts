// Sends a scope's queries.
import { namesIn, UNNAMED } from '../core/bundle.ts'
import { InvalidInputError } from '../core/errors.ts'
import { methods } from '../core/methods.ts'
import { NO_BYTES } from '../core/rows.ts'
import type { Operate } from '../core/rpc.ts'
import type { Schema } from '../core/schema.ts'
import { compileFilter, looksAtVectors, parseFilter } from '../filter/index.ts'
import type * as pb from '../generated/messages.ts'
import { mapSome } from './calls.ts'
import { listOf, type QuerySettings, shown, toQuerySettings } from './input.ts'
import { toPayload, toQueryResult, toVectors } from './output.ts'
import type { Probe } from './rankings.ts'
import { schemaOf, toPart } from './records.ts'
import type { Ask } from './search.ts'
import type { QueryOptions, QueryResult, ScopeDescription, SparseVector, Vector } from './types.ts'

const QUERIES_IN_FLIGHT = 16

type Sought = Pick<pb.QueryRequest, 'vector' | 'indices' | 'using' | 'words'>

export class Queries implements Ask {
  private readonly schema: Schema

  constructor(
    private readonly operate: Operate,
    private readonly scope: ScopeDescription,
    private readonly get: (ids: string[], withVectors: boolean, signal?: AbortSignal) => Promise<pb.Item[]>,
  ) {
    this.schema = schemaOf(scope)
  }

  one(probe: Probe, options: QueryOptions): Promise<QueryResult> {
    const settings = toQuerySettings(options)
    return this.send(this.soughtBy({ using: options.using, ...probe }), settings, options.signal)
  }

  async many(vectors: Iterable<Vector | SparseVector>, options: QueryOptions): Promise<QueryResult[]> {
    const settings = toQuerySettings(options)
    const all = listOf('the query vectors', vectors).map((vector) => this.soughtBy({ vector, using: options.using }))
    return mapSome(all, QUERIES_IN_FLIGHT, (sought) => this.send(sought, settings, options.signal))
  }

  async scored(probe: Probe, options: QueryOptions): ReturnType<Ask['scored']> {
    const result = await this.one(probe, options)
    const isCosine = probe.words === undefined && this.schema.dense.get(this.nameIn(probe))?.metric === 'cosine'
    return { scoreAt: (distance) => (isCosine ? 1 : 0) - distance, ...result }
  }

  async passing(ids: string[], { filter = {}, withVectors = false, signal }: QueryOptions): ReturnType<Ask['passing']> {
    const passes = compileFilter(filter)
    const needsVectors = looksAtVectors(parseFilter(filter))
    const items = await this.get(ids, withVectors || needsVectors, signal)
    return items.flatMap(({ id, payload: text, vector }) => {
      const payload = toPayload(text)
      if (!passes(id, payload, needsVectors ? namesIn(vector) : [])) return []
      return { id, payload, ...(withVectors && toVectors(vector)) }
    })
  }

  private nameIn({ using = this.schema.usual }: Probe): string {
    if (typeof using === 'string') return using
    throw new InvalidInputError(`using must be the name of a vector, not ${shown(using)}`)
  }

  private soughtBy(probe: Probe): Sought {
    if (probe.words !== undefined) return { vector: NO_BYTES, words: probe.words }
    const { name, values, indices } = toPart(this.schema, this.nameIn(probe), probe.vector)
    return name === UNNAMED ? { vector: values } : { vector: values, indices, using: name }
  }

  private async send(
    sought: Sought,
    { offset, ...settings }: QuerySettings,
    signal?: AbortSignal,
  ): Promise<QueryResult> {
    const method = sought.using === undefined && sought.words === undefined ? methods.query : methods.queryBy
    const response = await this.operate(method, { scope: this.scope.name, ...sought, ...settings }, signal)
    const hits = await this.completed(response.hits.slice(offset), settings.withVectors, signal)
    return toQueryResult({ ...response, hits }, settings.withVectors)
  }

  /** Hits that did not fit the answer came without their contents. One that has been deleted since is left out. */
  private async completed(hits: pb.Hit[], withVectors: boolean, signal?: AbortSignal): Promise<pb.Hit[]> {
    const trimmed = hits.filter((hit) => hit.trimmed).map((hit) => hit.id)
    if (trimmed.length === 0) return hits
    const items = new Map((await this.get(trimmed, withVectors, signal)).map((item) => [item.id, item]))
    return hits.filter((hit) => !hit.trimmed || items.has(hit.id)).map((hit) => ({ ...hit, ...items.get(hit.id) }))
  }
}
