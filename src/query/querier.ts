import { checkInteger, checkVector } from '../core/checks.ts'
import { sum } from '../core/collections.ts'
import { InvalidInputError, StaleEpochError } from '../core/errors.ts'
import { DEFAULT_K, DEFAULT_MAX_PEERS, DEFAULT_RECALL, MAX_K, SURE_RECALL } from '../core/limits.ts'
import { widthForOldHolder } from '../core/old-peers.ts'
import { quote } from '../core/text.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { RegionDirectory } from '../directory/region-directory.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Epochs } from '../epoch/epochs.ts'
import type { QueryRequest, QueryResponse } from '../generated/messages.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import { matcherFor } from '../store/matcher.ts'
import { calibratorOf } from './calibrator.ts'
import { expectedRecallOf } from './expectation.ts'
import { FanOut } from './fan-out.ts'
import { Frontier } from './frontier.ts'
import { mergeHits, trimHits } from './merge.ts'
import type { RecallAudits } from './recall-audits.ts'
import { stagedPeers } from './staged.ts'

/** Where a smaller share of the nearest records pass a filter, nearness says too little about where the rest are. */
const SELECTIVE = 0.15
/** Of the misses that a caller allows, the holders' indexes get this share: a wider search costs less than a peer. */
const LOCAL_SHARE = 0.1

interface Query extends QueryRequest {
  values: Float32Array
  signal?: AbortSignal
}

type Outcome = Omit<QueryResponse, 'peers'>

/** The ingress of a query: plans it, fans it out and merges the answers. */
export class Querier {
  private readonly loads = new Map<string, number>()
  private usualMs = 0

  constructor(
    private readonly net: Overlay,
    private readonly catalogue: Catalogue,
    private readonly epochs: Epochs,
    private readonly directory: RegionDirectory,
    private readonly audits: RecallAudits,
  ) {}

  async query(scope: Scope, request: QueryRequest, signal?: AbortSignal): Promise<QueryResponse> {
    const query = { ...checked(scope, request), signal }
    let peers: string[] = []
    for (let attempt = 1; ; attempt++) {
      const known = scope.entry
      const fanOut = this.fanOut(scope, query)
      const outcome = await this.attempt(scope, query, fanOut, peers.length).catch((error: unknown): Outcome => {
        if (!(error instanceof StaleEpochError) || scope.entry.dropped) throw error
        return { hits: mergeHits(fanOut.answers(), query.k), partial: true, expectedRecall: 0 }
      })
      peers = [...peers, ...fanOut.asked.keys()]
      // Records that have moved under an epoch which the plan did not know are not in the answer.
      const ahead = [...fanOut.asked.values()].find(({ answer }) => answer && answer.epoch > scope.active.tag)
      if (ahead !== undefined) await this.net.env.scheduler.spawn('catalogue', this.catalogue.pull(ahead.peer))
      // Nor, perhaps, are those that moved between an early answer and one that a fault held up.
      const troubled = outcome.partial || fanOut.surprised
      const outdated =
        ahead !== undefined || scope.active.tag !== known.epochs[0].tag || (troubled && scope.entry !== known)
      if (!outdated || attempt === 3 || peers.length >= capOf(query, query.exact || query.filter !== '')) {
        const answer = { ...outcome, hits: trimHits(outcome.hits), peers, partial: outcome.partial || outdated }
        this.audits.consider(scope, query, answer)
        return answer
      }
    }
  }

  private async attempt(scope: Scope, query: Query, fanOut: FanOut, spent: number): Promise<Outcome> {
    const { scheduler } = this.net.env
    const began = scheduler.now()
    const { frontiers, lacksEpoch } = await this.frontiers(scope, query)
    let budget = capOf(query, query.exact) - spent
    await fanOut.run(frontiers, budget, await this.firstPeers(query, frontiers, budget))
    let hits = mergeHits(fanOut.answers(), query.k)
    const narrow = frontiers.filter(({ ranking }) => ranking !== undefined)
    let partial = narrow.some((frontier) => fanOut.isPartial(frontier, budget))

    if (narrow.length > 0 && (hits.length < query.k || query.filter !== '')) {
      const passing = Math.min(1, ...fanOut.answers().map((answer) => answer.passing))
      const everywhere = hits.length < query.k || passing < SELECTIVE
      budget = capOf(query, query.filter !== '') - spent
      for (const frontier of narrow) {
        // To find k that pass is to look as far as for k / passing without the filter.
        const level = calibratorOf(frontier.epoch).level(query.recall, Math.min(MAX_K, Math.ceil(query.k / passing)))
        frontier.level = Math.max(frontier.level, level)
        if (everywhere) frontier.widen()
        if (everywhere) await frontier.locate()
      }
      await fanOut.run(frontiers, budget)
      hits = mergeHits(fanOut.answers(), query.k)
      partial ||= narrow.some((frontier) =>
        everywhere ? fanOut.hasLost(frontier) : fanOut.isPartial(frontier, budget),
      )
    } else if (!query.exact) this.usualMs += (Math.min(scheduler.now() - began, 4 * this.hedgeMs()) - this.usualMs) / 16

    partial ||=
      lacksEpoch || frontiers.some((frontier) => !narrow.includes(frontier) && fanOut.isPartial(frontier, budget))
    for (const { peer, answer } of fanOut.asked.values()) if (answer !== undefined) this.noteLoad(peer.id, answer.load)
    return { hits, partial, expectedRecall: lacksEpoch ? 0 : expectedRecallOf(frontiers, fanOut, query) }
  }

  private async frontiers(scope: Scope, query: Query): Promise<{ frontiers: Frontier[]; lacksEpoch: boolean }> {
    const { quorum } = this.net
    const { active, draining } = scope
    const epochs = [await quorum.retry(quorum.reading(query.signal), () => this.epochs.get(scope, active))]
    let lacksEpoch = false
    for (const ref of draining) {
      const epoch = await this.epochs.get(scope, ref).catch(() => undefined)
      if (epoch !== undefined) epochs.push(epoch)
      else lacksEpoch ||= scope.draining.some(({ tag }) => tag === ref.tag)
    }
    const frontiers = epochs.map(
      (epoch) => new Frontier(this.directory, scope, epoch, query.exact ? undefined : query.values),
    )
    for (const frontier of frontiers) {
      if (frontier.ranking !== undefined) frontier.level = calibratorOf(frontier.epoch).level(query.recall, query.k)
      await frontier.locate()
    }
    return { frontiers, lacksEpoch }
  }

  /** The peers that a strategy other than expected gain begins with. Failures among them are made up for by gain. */
  private async firstPeers(query: Query, frontiers: Frontier[], budget: number): Promise<RingPeer[] | undefined> {
    const isUp = (peer: RingPeer): boolean => this.net.messenger.isUp(peer)
    if (query.exact) {
      const hosts = new Map(
        frontiers.flatMap(({ targets }) => targets.flatMap(({ peers }) => peers)).map((peer) => [peer.id, peer]),
      )
      return hosts.size <= budget ? [...hosts.values()].filter(isUp) : undefined
    }
    if (query.strategy !== 'staged') return undefined
    const [active] = frontiers
    const share = frontiers.length > 1 ? Math.ceil(budget / 2) : budget
    const peers = await stagedPeers(this.net.router, active, query.values, share).catch(() => [])
    const held = active.targets.filter(({ holders }) => peers.some(({ id }) => holders.includes(id)))
    if (active.ranking !== undefined)
      active.level = Math.min(
        sum(held, ({ weight }) => weight),
        1 - Number.EPSILON,
      )
    return peers.filter(isUp)
  }

  private fanOut(scope: Scope, { vector, k, recall, filter, exact, withVectors, signal }: Query): FanOut {
    const { messenger, env } = this.net
    const ef = exact ? 0 : widthForOldHolder(recall, k)
    const scans = exact || filter !== '' || recall > SURE_RECALL
    const search = { vector, k, ef, filter, withVectors, recall: this.localRecall(scope, recall) }
    return new FanOut(this.net, {
      request: { scope: scope.id, epoch: scope.active.tag, ...search },
      hedgeMs: (scans ? 4 : 1) * this.hedgeMs(),
      timeoutMs: scans ? env.timing.operationMs : env.timing.callTimeoutMs,
      // A busy peer's queue is worth about a tenth of a millisecond for each search a second.
      cost: (id) => (messenger.roundTripMs(id) ?? this.usualMs) + (this.loads.get(id) ?? 0) / 10,
      signal,
    })
  }

  /** When everything is slow, asking more peers would only make it slower. */
  private hedgeMs(): number {
    const { hedgeMs, callTimeoutMs } = this.net.env.timing
    return Math.min(Math.max(hedgeMs, 3 * this.usualMs), callTimeoutMs / 2)
  }

  private noteLoad(id: string, load: number): void {
    if (this.loads.size > 1024) this.loads.clear()
    this.loads.set(id, load)
  }

  /** Where one peer holds all that a query needs, its index may make all the misses that the caller allows. */
  private localRecall(scope: Scope, recall: number): number {
    const isOnePeer = scope.active.tag === 0n || this.net.ring.neighbours.length < scope.replicas
    return isOnePeer ? recall : Math.max(recall, Math.min(SURE_RECALL, 1 - LOCAL_SHARE * (1 - recall)))
  }
}

/** Only `exact` and a filter may pass the default cap; nothing passes the caller's. */
function capOf({ maxPeers }: QueryRequest, unlimited: boolean): number {
  return maxPeers || (unlimited ? Number.POSITIVE_INFINITY : DEFAULT_MAX_PEERS)
}

function checked(scope: Scope, request: QueryRequest): Query {
  const query = {
    ...request,
    k: request.k || DEFAULT_K,
    recall: request.recall === 0 ? DEFAULT_RECALL : request.recall,
    strategy: request.strategy || 'gain',
    values: vectorFrom(request.vector),
  }
  checkVector(query.values, scope.dimensions)
  checkInteger('k', query.k, 1, MAX_K)
  if (!(query.recall > 0 && query.recall <= 1))
    throw new InvalidInputError(`recall must be above 0 and at most 1, not ${query.recall}`)
  if (query.strategy !== 'gain' && query.strategy !== 'staged') {
    throw new InvalidInputError(`the strategy must be gain or staged, not ${quote(query.strategy)}`)
  }
  matcherFor(query.filter)
  return query
}
