// Carries a ranking out. Each of its lists is one query, merged over the whole swarm before any is fused.
import { checkInteger } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { DEFAULT_K, MAX_K } from '../core/limits.ts'
import { fuse } from './fusion.ts'
import { checkOptions, flag } from './input.ts'
import { allOf, type Probe, RANKING_OPTIONS, type Step, stepOf } from './rankings.ts'
import type { ScoredHit, SearchOptions, SearchResult } from './search-types.ts'
import type { QueryOptions, QueryResult } from './types.ts'

export interface Ask {
  /** One query, and how its distances turn into scores. */
  scored(probe: Probe, options: QueryOptions): Promise<QueryResult & { scoreAt(distance: number): number }>
  /** Those of the records that pass, in the order asked. */
  passing(ids: string[], options: QueryOptions): Promise<Array<Omit<ScoredHit, 'score'>>>
}

/** The queries of one call, and what they say together. */
export class Search {
  private readonly peers = new Set<string>()
  private readonly marks = { partial: false, stale: false }
  private readonly shared: Pick<QueryOptions, 'withVectors' | 'signal'>
  /** The two lists of a vector and words may be among the same others. */
  private readonly candidates = new Map<Step[], Promise<string[]>>()

  constructor(
    private readonly ask: Ask,
    { withVectors, signal }: SearchOptions,
  ) {
    this.shared = { withVectors: flag('withVectors', withVectors, false), signal }
  }

  get summary(): Omit<SearchResult, 'hits'> {
    return { peers: [...this.peers], peersContacted: this.peers.size, ...this.marks }
  }

  async run(step: Step, withVectors: boolean = this.shared.withVectors === true): Promise<ScoredHit[]> {
    const hits = await this.hitsOf(step, withVectors)
    return hits.filter(({ score }) => score >= step.minScore).slice(0, step.k)
  }

  private async hitsOf(step: Step, withVectors: boolean): Promise<ScoredHit[]> {
    if (step.kind === 'query') return this.query(step, withVectors)
    if (step.kind === 'fusion') return fuse(await Promise.all(step.lists.map((it) => this.run(it, withVectors))), step)
    const found = await this.ask.passing([...step.scores.keys()], { ...this.shared, filter: step.filter, withVectors })
    return found.map(({ id, ...rest }) => ({ id, score: step.scores.get(id) as number, ...rest }))
  }

  private async query(step: Extract<Step, { kind: 'query' }>, withVectors: boolean): Promise<ScoredHit[]> {
    const { probe, among, k, recall } = step
    const ids = among && (await this.idsIn(among))
    const filter = allOf(step.filter, ids && { must: { has_id: ids } })
    const exact = ids !== undefined || step.exact
    const result = await this.ask.scored(probe, { k, filter, recall, exact, withVectors, signal: this.shared.signal })
    for (const peer of result.peers) this.peers.add(peer)
    this.marks.partial ||= result.partial
    this.marks.stale ||= result.stale
    return result.hits.map(({ id, distance, payload, vector, vectors }) => {
      const hit: ScoredHit = { id, score: result.scoreAt(distance), payload }
      if (vector !== undefined) hit.vector = vector
      if (vectors !== undefined) hit.vectors = vectors
      return hit
    })
  }

  private idsIn(lists: Step[]): Promise<string[]> {
    const gather = async (): Promise<string[]> => {
      const found = await Promise.all(lists.map((list) => this.run(list, false)))
      return [...new Set(found.flat().map(({ id }) => id))]
    }
    const ids = this.candidates.get(lists) ?? gather()
    this.candidates.set(lists, ids)
    return ids
  }
}

export async function search(ask: Ask, options: SearchOptions): Promise<SearchResult> {
  checkOptions(options, [...RANKING_OPTIONS, 'offset', 'withVectors'])
  const { k = DEFAULT_K, offset = 0 } = options
  checkInteger('k', k, 1, MAX_K)
  checkInteger('offset', offset, 0, MAX_K - 1)
  if (k + offset > MAX_K) throw new InvalidInputError(`k and offset may add up to ${MAX_K} at most, not ${k + offset}`)
  const running = new Search(ask, options)
  const hits = await running.run(stepOf(options, k + offset))
  return { hits: hits.slice(offset), ...running.summary }
}
