// The ingress of a query: plans it, fans it out and merges the answers. An answer is whole if it covers a plan that
// knew every epoch which its holders know; otherwise the query is planned again, or says `partial`.
import { DEFAULT_MAX_PEERS, SURE_RECALL } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { widthForOldHolder } from '../core/old-peers.ts'
import { NO_BYTES } from '../core/rows.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { SwarmTime } from '../directory/swarm-time.ts'
import type { QueryRequest, QueryResponse, SearchRequest } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import { calibratorOf } from './calibrator.ts'
import { type Census, CensusTaker, NO_CENSUS } from './census.ts'
import { fallsShort, unsearched } from './coverage.ts'
import { expectedRecallOf } from './expectation.ts'
import { FanOut } from './fan-out.ts'
import { mergeHits, trimHits } from './merge.ts'
import { NamedKeys } from './named-keys.ts'
import { Pace } from './pace.ts'
import { isNarrow, type Plan, type Planner, widen } from './planner.ts'
import { type Query, queryOf } from './query.ts'
import type { RecallAudits } from './recall-audits.ts'
import { SharedCalls } from './shared-calls.ts'
import { stagedPeers } from './staged.ts'
import { needsCounts } from './term-search.ts'

const MAX_PLANS = 3
/** Of the misses that a caller allows, the holders' indexes get this share: a wider search costs less than a peer. */
const LOCAL_SHARE = 0.1

export class Querier {
  readonly namedKeys = new NamedKeys()
  private readonly pace: Pace
  private readonly sharedCalls: SharedCalls
  private readonly censusTaker: CensusTaker

  constructor(
    private readonly net: Overlay,
    private readonly catalogue: Catalogue,
    private readonly planner: Planner,
    private readonly audits: RecallAudits,
    private readonly time: SwarmTime,
  ) {
    this.pace = new Pace(net)
    this.sharedCalls = new SharedCalls(net)
    this.censusTaker = new CensusTaker(net, planner, this.pace, (...asked) => this.isOutdated(...asked))
  }

  query(scope: Scope, request: QueryRequest): Promise<QueryResponse> {
    return this.pace.during(() => this.answer(scope, request))
  }

  private async answer(scope: Scope, request: QueryRequest): Promise<QueryResponse> {
    let query = queryOf(scope, request)
    this.namedKeys.note(scope, query.named.keys())
    const peers: string[] = []
    const lacksRecords = this.catalogue.awaitsRecords(scope)
    for (let plans = 1; ; plans++) {
      const plan = await this.planner.plan(scope, query)
      const cap = capOf(query, plan)
      const search = this.searchFor(scope, query, plan)
      const census = await this.censusFor(scope, search)
      const terms = search.terms && { ...search.terms, statistics: census.statistics }
      const fanOut = await this.carryOut(query, plan, { ...search, terms }, cap - peers.length)
      peers.push(...fanOut.asks.keys())
      const isOutdated = await this.isOutdated(scope, plan, fanOut)
      if (isOutdated && plans < MAX_PLANS && peers.length < cap) {
        // The scope's keywords may be what has changed.
        query = queryOf(scope, request)
        continue
      }

      const answer = {
        hits: trimHits(mergeHits(fanOut.answers, query.k)),
        peers: census.peers.length === 0 ? peers : [...new Set([...census.peers, ...peers])],
        partial: lacksRecords || census.partial || isOutdated || isPartial(query, plan, fanOut),
        expectedRecall:
          lacksRecords || fanOut.refusal !== undefined || plan.lacksEpoch ? 0 : expectedRecallOf(plan, fanOut, query),
      }
      if (query.isRouted) this.audits.consider(scope, query, answer)
      return answer
    }
  }

  private censusFor(scope: Scope, search: SearchRequest): Census | Promise<Census> {
    const { terms, using } = search
    return terms !== undefined && needsCounts(scope, terms, using)
      ? this.censusTaker.take(scope, search, terms)
      : NO_CENSUS
  }

  private async carryOut(query: Query, plan: Plan, request: SearchRequest, budget: number): Promise<FanOut> {
    const { scheduler, timing } = this.net.env
    const mayScan = query.exact || !query.isRouted || query.filter !== '' || query.recall > SURE_RECALL
    const isPlain = query.isRouted && query.using === undefined
    const fanOut = new FanOut(this.net, plan.frontiers, {
      method: isPlain ? methods.search : methods.searchBy,
      shared: isPlain && !mayScan && !this.pace.isAlone ? this.sharedCalls.search : undefined,
      request,
      budget,
      hedgeMs: mayScan ? 4 * this.pace.doubtMs : this.pace.hedgeMs,
      doubtMs: (mayScan ? 4 : 1) * this.pace.doubtMs,
      timeoutMs: mayScan ? timing.operationMs : timing.callTimeoutMs,
      cost: this.pace.cost,
    })
    await fanOut.run(
      query.strategy === 'staged' && query.isRouted ? await stagedPeers(this.net, plan.frontiers, budget) : [],
    )
    if (await widen(plan, query, fanOut.answers)) await fanOut.run()
    else if (!mayScan) this.pace.noteTime(scheduler.now() - fanOut.began)
    await fanOut.lookAgainForMoves()
    this.pace.noteLoads(fanOut.asks.values())
    return fanOut
  }

  /** Whether records may have been placed in a way that the plan did not know. If a holder knows, this peer learns it. */
  private async isOutdated(scope: Scope, plan: Plan, { asks, refusal }: FanOut): Promise<boolean> {
    if (refusal !== undefined && scope.entry.dropped) throw refusal
    const ahead = [...asks.values()].find((ask) => ask.state === 'answered' && ask.answer.epoch > scope.active.tag)
    if (ahead !== undefined) await this.net.env.scheduler.spawn('catalogue', this.catalogue.pull(ahead.peer))
    return refusal !== undefined || ahead !== undefined || scope.active.tag !== plan.frontiers[0].epoch.tag
  }

  private searchFor(scope: Scope, query: Query, plan: Plan): SearchRequest {
    const { vector, using, terms, k, recall, filter, exact, withVectors } = query
    // Where the choice of peers can miss nothing, their indexes may make all the misses that the caller allows.
    const asksAll = !plan.frontiers.some(isNarrow) || this.net.ring.allHoldAll(scope.replicas)
    return {
      scope: scope.id,
      epoch: plan.frontiers[0].epoch.tag,
      vector: terms === undefined ? vector : NO_BYTES,
      using,
      terms,
      k,
      filter,
      withVectors,
      ef: exact ? 0 : widthForOldHolder(recall, k),
      recall: asksAll ? recall : localRecallOf(query, plan),
      withoutPassing: asksAll,
      assumesUnshared: plan.assumesUnshared,
      forgiven: this.time.forgiven || undefined,
    }
  }
}

/** The holders' indexes also get what routing leaves unused, which is calibrated only without a filter. */
function localRecallOf({ recall, k, filter }: Query, { frontiers }: Plan): number {
  const spares = frontiers.filter(isNarrow).map(({ epoch }) => calibratorOf(epoch).spare(recall, k))
  const misses = LOCAL_SHARE * (1 - recall) + (filter === '' ? Math.min(...spares) : 0)
  return Math.max(recall, Math.min(SURE_RECALL, 1 - misses))
}

/** The default cap is for plain queries that go by nearness alone. Nothing passes the caller's. */
function capOf({ maxPeers, filter, isRouted }: Query, { frontiers }: Plan): number {
  const isPlain =
    isRouted && filter === '' && frontiers.every((frontier) => isNarrow(frontier) || frontier.epoch.tag === 0n)
  return maxPeers || (isPlain ? DEFAULT_MAX_PEERS : Number.POSITIVE_INFINITY)
}

/** An exact query is short of any key that is unsearched, even where only the caller's cap has left it so. */
function isPartial(query: Query, { frontiers, lacksEpoch }: Plan, fanOut: FanOut): boolean {
  const exact = query.exact || query.terms !== undefined
  return (
    lacksEpoch || frontiers.some((need) => (exact ? unsearched(fanOut, need).length > 0 : fallsShort(fanOut, need)))
  )
}
