// A holder's part of an audit: one exact scan for a batch of queries, within a bounded share of its time.
import { checkInteger, checkVector } from '../core/checks.ts'
import { sum } from '../core/collections.ts'
import { BusyError } from '../core/errors.ts'
import { MAX_K } from '../core/limits.ts'
import type { Env } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Engine } from '../engine/engine.ts'
import { flatScan, type Question } from '../engine/flat-scan.ts'
import { Nearest } from '../engine/nearest.ts'
import type { AuditRequest, AuditResponse } from '../generated/messages.ts'
import type { LocalSearch } from './local-search.ts'

export const MAX_AUDITED_QUERIES = 192
export const MAX_AUDITED_HITS = 8192
/** Audits get this share of a peer's time, and may save up this much of it. */
const DUTY = 0.05
const MAX_CREDIT_MS = 20_000
/** After a slice in which it held a search up, an audit rests this many times as long. */
const REST_WHILE_SERVING = 4
const MAX_AT_ONCE = 4
/** The index tries this many queries of a batch at each effort; fewer if they are for many hits, since each says more. */
const MAX_LESSONS = 384

export class AuditService {
  private creditMs = MAX_CREDIT_MS
  private creditedAt = 0
  private running = 0

  constructor(
    private readonly env: Env,
    private readonly engine: Engine,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    private readonly search: LocalSearch,
  ) {}

  async answer(request: AuditRequest, from: string): Promise<AuditResponse> {
    const scope = await this.catalogue.require(request.scope, from, request.epoch)
    scope.checkReadable(request.epoch)
    checkInteger('the number of queries', request.queries.length, 1, MAX_AUDITED_QUERIES)
    checkInteger(
      'the number of hits',
      sum(request.queries, ({ k }) => k),
      1,
      MAX_AUDITED_HITS,
    )
    const questions = request.queries.map(({ vector, k }): Question => {
      const query = vectorFrom(vector)
      checkVector(query, scope.dimensions)
      checkInteger('k', k, 1, MAX_K)
      return { query, nearest: new Nearest(k) }
    })
    return this.withinBudget(async (slices) => {
      const index = await this.engine.open(scope)
      await flatScan(index.vectors, index.vectors.slots(), questions, slices)
      let lessons = 0
      for (const [i, question] of questions.entries()) {
        if (!request.queries[i].wasAsked || lessons >= MAX_LESSONS) continue
        lessons += Math.sqrt(question.nearest.k)
        await index.learn(question, slices)
      }
      const answers = questions.map(({ nearest }) => ({
        hits: nearest.found.map(({ entry: { home, key, time }, distance }) => ({ home, key, time, distance })),
      }))
      return { answers, whole: this.holdings.wholeRanges(scope) }
    })
  }

  private async withinBudget<T>(work: (slices: Slices) => Promise<T>): Promise<T> {
    const { scheduler } = this.env
    this.creditMs = Math.min(MAX_CREDIT_MS, this.creditMs + DUTY * (scheduler.now() - this.creditedAt))
    this.creditedAt = scheduler.now()
    if (this.creditMs <= 0 || this.running >= MAX_AT_ONCE) throw new BusyError('this peer has no time for an audit now')
    let { searches } = this.search
    const slices = new Slices(scheduler, (sliceMs) => {
      const isServing = this.search.searches > searches
      searches = this.search.searches
      return isServing ? REST_WHILE_SERVING * this.running * sliceMs : 0
    })
    this.running++
    try {
      return await work(slices)
    } finally {
      this.running--
      this.creditMs -= slices.workedMs
    }
  }
}
