// Qdrant's queries, as the library's searches. A stage that the library cannot rank, by a key, by id or by MMR, is run
// here and handed on as a finished list.
import type { Context } from 'hono'
import { allOf } from '../../api/rankings.ts'
import { MAX_K } from '../../core/limits.ts'
import { MAX_K_OF_OLD_PEER } from '../../core/old-peers.ts'
import { quote } from '../../core/text.ts'
import { type Filter, type Ranking, type Scope, type ScoredHit, UnavailableError } from '../../index.ts'
import { HttpError } from '../answers.ts'
import { recallFor } from './effort.ts'
import { asQdrantMeans } from './filters.ts'
import { toRecordIds } from './ids.ts'
import { type Listed, list } from './listing.ts'
import { diversify } from './mmr.ts'
import { scopeOf } from './names.ts'
import type { Stage } from './queries.ts'
import { missingPoint } from './reads.ts'
import { flipped, metricOf, minScoreOf } from './scores.ts'
import { checkVectorNames, vectorsIn } from './vectors.ts'

const DEFAULT_DIVERSITY = 0.5
/** It counts ranks from 0, and the library from 1. */
const DEFAULT_RRF_K = 2
const MAX_STAGES = 64

export type Ranked = ScoredHit & Listed

const stagesIn = (stage: Stage): Stage[] => [stage, ...stage.prefetch.flatMap(stagesIn)]
const isFusion = ({ query }: Stage): boolean => (query?.fusion ?? query?.rrf) !== undefined
export const isSearch = (stage: Stage): boolean =>
  isFusion(stage) || (stage.query?.nearest !== undefined && stage.query.mmr === undefined)

function faultOf(stage: Stage): string | undefined {
  const { query, prefetch, using, score_threshold: threshold } = stage
  if (query === undefined && prefetch.length > 0) return 'prefetch needs a query that merges it'
  if (isFusion(stage)) {
    if (prefetch.length === 0) return 'a fusion needs prefetch'
    return using === '' ? undefined : 'a fusion takes no using'
  }
  return threshold !== undefined && query?.nearest === undefined
    ? 'score_threshold needs a query by a vector, an id or a fusion'
    : undefined
}

/** Qdrant's answers have no way to say that they are partial. */
export function whole<Result extends { partial: boolean }>(result: Result): Result {
  if (!result.partial) return result
  throw new UnavailableError('a part of the collection could not be searched, because its peers are away')
}

/** For one query. */
export class Ranker {
  readonly #scope: Scope
  readonly #signal: AbortSignal
  /** Of the stages that name a point in place of a vector. */
  readonly #lookedUp = new Map<Stage['query'], Ranking['vector']>()
  /** Those points. As in Qdrant, no stage finds any of them. */
  readonly #named: string[] = []

  private constructor(scope: Scope, signal: AbortSignal) {
    this.#scope = scope
    this.#signal = signal
  }

  static async for(c: Context, scope: Scope, query: Stage, signal: AbortSignal): Promise<Ranker> {
    const ranker = new Ranker(scope, signal)
    const stages = stagesIn(query)
    if (stages.length > MAX_STAGES) throw new HttpError(400, `a query takes fewer than ${MAX_STAGES} prefetches`)
    for (const stage of stages) {
      const fault = faultOf(stage)
      if (fault !== undefined) throw new HttpError(400, fault)
      const { nearest } = stage.query ?? {}
      if (nearest !== undefined) checkVectorNames(scope, [stage.using])
      if (typeof nearest === 'string') await ranker.#lookUp(c, stage, nearest)
    }
    return ranker
  }

  async #lookUp(c: Context, stage: Stage, id: string): Promise<void> {
    const { collection, vector: name = stage.using } = stage.lookup_from ?? {}
    const source = collection === undefined ? this.#scope : await scopeOf(c, collection)
    checkVectorNames(source, [name])
    const [record] = await source.get(await toRecordIds(source, [id]))
    if (record === undefined) throw missingPoint(id)
    const vector = vectorsIn(record).get(name)
    if (vector === undefined) throw new HttpError(400, `point ${quote(id)} has no vector ${quote(name)}`)
    this.#lookedUp.set(stage.query, vector)
    if (source.name === this.#scope.name) this.#named.push(record.id)
  }

  /** What every stage of the query must keep to. */
  get others(): Filter | undefined {
    return this.#named.length === 0 ? undefined : { must_not: { has_id: this.#named } }
  }

  /** The best `limit` of the whole query. */
  async *top(query: Stage, withVectors: boolean): AsyncGenerator<Ranked> {
    const [named] = this.#named
    const isPlain = isSearch(query) && query.prefetch.length === 0 && query.limit < MAX_K_OF_OLD_PEER
    if (named === undefined || !isPlain) return yield* this.#run(query, this.others, withVectors)
    // A filter would make the search dearer.
    const hits = await this.#search({ ...query, limit: query.limit + 1 }, undefined, withVectors)
    yield* hits.filter(({ id }) => id !== named).slice(0, query.limit)
  }

  /** The stage must be a search. `outer` is the filter of those above it. */
  async rankingOf(stage: Stage, outer: Filter | undefined): Promise<Ranking> {
    const { query: { nearest, fusion = 'rrf', rrf } = {}, using, params } = stage
    const filter = await this.#filterOf(stage, outer)
    const lists = await Promise.all(stage.prefetch.map((inner) => this.#listOf(inner, filter, fusion === 'dbsf')))
    const common = { k: Math.min(stage.limit, MAX_K), minScore: minScoreOf(this.#scope, stage) }
    if (nearest === undefined) {
      const byRank = { rrfK: (rrf?.k ?? DEFAULT_RRF_K) - 1, weights: rrf?.weights?.map((it) => Math.max(it, 0)) }
      return { ...common, from: lists, fusion, ...(fusion === 'rrf' && byRank) }
    }
    const vector = typeof nearest === 'string' ? this.#lookedUp.get(stage.query) : nearest
    // The lists have the filter already, and a second copy would count against its limits.
    if (lists.length > 0) return { ...common, vector, using, from: lists }
    return { vector, using, filter, exact: params?.exact, recall: recallFor(params?.hnsw_ef), ...common }
  }

  async #filterOf(stage: Stage, outer: Filter | undefined): Promise<Filter | undefined> {
    return allOf(outer, await asQdrantMeans(this.#scope, stage.filter))
  }

  /** Qdrant's DBSF takes a Euclidean distance for a score as it is, so that the farthest point counts most. */
  async #listOf(stage: Stage, outer: Filter | undefined, isScaled: boolean): Promise<Ranking> {
    const metric = metricOf(this.#scope, stage)
    if (isSearch(stage) && !(isScaled && metric === 'l2')) return this.rankingOf(stage, outer)
    const hits = await this.#scoresOf(stage, outer)
    return { hits: hits.map(({ id, score }) => ({ id, score: flipped(metric, score) })), k: MAX_K }
  }

  async #scoresOf(stage: Stage, outer: Filter | undefined): Promise<Array<{ id: string; score: number }>> {
    const hits: Array<{ id: string; score: number }> = []
    for await (const { id, score } of this.#run(stage, outer, false))
      if (hits.push({ id, score }) > MAX_K) throw tooMany()
    return hits
  }

  async *#run(stage: Stage, outer: Filter | undefined, withVectors: boolean): AsyncGenerator<Ranked> {
    if (isSearch(stage)) yield* await this.#search(stage, outer, withVectors)
    else if (stage.query?.mmr !== undefined) yield* await this.#diverse(stage, outer)
    else yield* this.#listed(stage, outer, withVectors)
  }

  async #search(stage: Stage, outer: Filter | undefined, withVectors: boolean): Promise<ScoredHit[]> {
    const ranking = await this.rankingOf(stage, outer)
    const { hits } = whole(await this.#scope.search({ withVectors, signal: this.#signal, ...ranking }))
    if (stage.limit > MAX_K && hits.length === MAX_K) throw tooMany()
    return hits
  }

  async #diverse(stage: Stage, outer: Filter | undefined): Promise<ScoredHit[]> {
    const { candidates_limit: limit = stage.limit, diversity = DEFAULT_DIVERSITY } = stage.query?.mmr ?? {}
    const candidates = await this.#search({ ...stage, limit }, outer, true)
    return diversify(metricOf(this.#scope, stage), stage.using, candidates, stage.limit, diversity)
  }

  async *#listed(stage: Stage, outer: Filter | undefined, withVectors: boolean): AsyncGenerator<Ranked> {
    let filter = await this.#filterOf(stage, outer)
    if (stage.prefetch.length > 0) {
      const lists = await Promise.all(stage.prefetch.map((inner) => this.#scoresOf(inner, filter)))
      filter = { must: { has_id: lists.flat().map(({ id }) => id) } }
    }
    const listing = { filter, withVectors, signal: this.#signal, order: stage.query?.order_by, wanted: stage.limit }
    let count = 0
    for await (const record of list(this.#scope, listing)) {
      yield { ...record, score: 1 }
      if (++count === stage.limit) return
    }
  }
}

function tooMany(): Error {
  return new HttpError(400, `a search gives ${MAX_K} points at most, and that many pass; lower its limit, or scroll`)
}
