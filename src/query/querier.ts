import { checkInteger, checkVector } from '../core/checks.ts'
import { sum } from '../core/collections.ts'
import { InvalidInputError, StaleEpochError } from '../core/errors.ts'
import { DEFAULT_K, DEFAULT_MAX_PEERS, DEFAULT_RECALL, MAX_K } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { RegionDirectory } from '../directory/region-directory.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Epoch } from '../epoch/epoch.ts'
import type { Epochs } from '../epoch/epochs.ts'
import type { Hit, QueryRequest, QueryResponse } from '../generated/messages.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import { matcherFor } from '../store/matcher.ts'
import type { VHash } from '../vhash/vhash.ts'
import { Calibrator, searchWidth } from './calibrator.ts'
import { FanOut } from './fan-out.ts'
import { Frontier } from './frontier.ts'
import { mergeHits, trimHits } from './merge.ts'
import { stagedPeers } from './staged.ts'

/** Where a smaller share of the nearest records pass a filter, nearness says too little about where the rest are. */
const SELECTIVE = 0.15
const AUDIT_LEVEL = 0.9995
const MAX_AUDITS_AT_ONCE = 2

interface Query extends QueryRequest {
  values: Float32Array
  signal?: AbortSignal
}

/** The ingress of a query: plans it, fans it out and merges the answers. */
export class Querier {
  /** Per scope: the recall that audits found, summed, and their number. */
  readonly audited = new WeakMap<Scope, { recall: number; count: number }>()
  private readonly calibrators = new WeakMap<Epoch, Calibrator>()
  /** The model that each scope's last query used, which tells how hard its data is to search. */
  private readonly models = new WeakMap<Scope, VHash | undefined>()
  private readonly loads = new Map<string, number>()
  private usualMs = 0
  private auditing = 0

  constructor(
    private readonly net: Overlay,
    private readonly catalogue: Catalogue,
    private readonly epochs: Epochs,
    private readonly directory: RegionDirectory,
  ) {}

  async query(scope: Scope, request: QueryRequest, signal?: AbortSignal): Promise<QueryResponse> {
    const query = { ...checked(scope, request), signal }
    let peers: string[] = []
    for (let attempt = 1; ; attempt++) {
      const known = scope.entry
      const fanOut = this.fanOut(scope, query)
      const outcome = await this.attempt(scope, query, fanOut, peers.length).catch((error: unknown) => {
        if (!(error instanceof StaleEpochError) || scope.entry.dropped) throw error
        return { hits: mergeHits(fanOut.answers(), query.k), partial: true }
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
        return { hits: trimHits(outcome.hits), peers, partial: outcome.partial || outdated }
      }
    }
  }

  private async attempt(
    scope: Scope,
    query: Query,
    fanOut: FanOut,
    spent: number,
  ): Promise<{ hits: Hit[]; partial: boolean }> {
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
        const level = this.calibrator(frontier.epoch).level(query.recall, Math.min(MAX_K, Math.ceil(query.k / passing)))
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
    if (!partial && frontiers.length === 1) this.maybeAudit(scope, query, frontiers[0], fanOut, hits)
    return { hits, partial }
  }

  private async frontiers(scope: Scope, query: Query): Promise<{ frontiers: Frontier[]; lacksEpoch: boolean }> {
    const { quorum } = this.net
    const { active, draining } = scope
    const epochs = [await quorum.retry(quorum.reading(query.signal), () => this.epochs.get(scope, active))]
    this.models.set(scope, epochs[0].trained?.model)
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
      if (frontier.ranking !== undefined) frontier.level = this.calibrator(frontier.epoch).level(query.recall, query.k)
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
    const ef = exact ? 0 : searchWidth(recall, k, this.models.get(scope))
    const scans = exact || filter !== ''
    return new FanOut(this.net, {
      request: { scope: scope.id, epoch: scope.active.tag, vector, k, ef, filter, withVectors },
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

  private calibrator(epoch: Epoch): Calibrator {
    const { model, fit } = epoch.trained as NonNullable<Epoch['trained']>
    const calibrator = this.calibrators.get(epoch) ?? new Calibrator(model, fit.segments.length)
    this.calibrators.set(epoch, calibrator)
    return calibrator
  }

  /** Now and then, finishes an ordinary query at full budget in the background, to see what it missed. */
  private maybeAudit(scope: Scope, query: Query, frontier: Frontier, fanOut: FanOut, given: Hit[]): void {
    const { scheduler, random } = this.net.env
    const ordinary =
      query.strategy === 'gain' && query.filter === '' && query.maxPeers === 0 && frontier.ranking !== undefined
    if (!ordinary || this.auditing >= MAX_AUDITS_AT_ONCE || !this.calibrator(frontier.epoch).wantsAudit(random)) return
    const audit = async (): Promise<void> => {
      await scheduler.sleep(0)
      frontier.level = AUDIT_LEVEL
      await fanOut.run([frontier], DEFAULT_MAX_PEERS)
      const asked = [...fanOut.asked.values()]
      const truth = mergeHits(fanOut.answers(), query.k)
      if (truth.length === 0 || asked.some(({ answer }) => answer === undefined)) return
      const recallOf = (hits: Hit[]): number =>
        hits.filter(({ distance }) => distance <= truth[truth.length - 1].distance).length / truth.length
      const steps = asked.map((_, i) => {
        const ids = new Set(asked.slice(0, i + 1).map(({ peer }) => peer.id))
        const covered = sum(frontier.targets, ({ holders, weight }) => (holders.some((id) => ids.has(id)) ? weight : 0))
        return { covered, recall: recallOf(mergeHits(fanOut.answers().slice(0, i + 1), query.k)) }
      })
      this.calibrator(frontier.epoch).observe(query.k, steps)
      const { recall, count } = this.audited.get(scope) ?? { recall: 0, count: 0 }
      this.audited.set(scope, { recall: 0.998 * recall + recallOf(given), count: 0.998 * count + 1 })
    }
    this.auditing++
    scheduler.spawn('audit', audit()).then(() => this.auditing--)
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
