// Audits some of the queries that entered here against exact search, in batches, in the background. That gives
// `measuredRecall`, corrects the level at which the planner stops, and shows the holders what their indexes miss.
import { sum } from '../core/collections.ts'
import type { HybridClock } from '../core/hybrid-clock.ts'
import { contains } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { RangeMap } from '../core/range-map.ts'
import { vectorBytes } from '../core/vectors.ts'
import type { RegionDirectory, RegionPart } from '../directory/region-directory.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { recallOf } from '../engine/nearest.ts'
import type { Epoch } from '../epoch/epoch.ts'
import type { Epochs } from '../epoch/epochs.ts'
import type { QueryRequest, QueryResponse, ScopeLoad, TrueHit } from '../generated/messages.ts'
import type { RingPeer } from '../ring/arc.ts'
import { fewestHolders } from '../ring/fewest-holders.ts'
import type { Overlay } from '../ring/overlay.ts'
import { cover } from '../vhash/cover.ts'
import { MAX_AUDITED_HITS, MAX_AUDITED_QUERIES } from './audit-service.ts'
import { type AuditStep, calibratorOf } from './calibrator.ts'
import { Frontier, nearestTo } from './frontier.ts'

/** An epoch's first queries are all audited, as far as the holders have time, and after them this share. */
const FIRST_QUERIES = 1000
const LASTING_SHARE = 0.01
/** The first batch is this small, so that the indexes soon hear of real queries. Each may be twice the one before. */
const FIRST_BATCH = 48
const MAX_WAITING_BYTES = 4 * 1024 * 1024
/** What each audit leaves of the weight of those before it. */
const KEPT = 0.9995
/** In heartbeats: how long a batch that is not full waits for more, and the pause after one that failed. */
const GATHERING = { least: 1, most: 20 }
const AFTER_FAILURE = 10
const MAX_TAUGHT = 4096

interface Sample {
  query: Float32Array
  k: number
  /** Of the hits that it got. */
  distances: number[]
  peers: string[]
  time: bigint
  askedAt: number
}

interface Ledger {
  /** Queries since the active epoch began, whose calibration starts anew. */
  seen: number
  epoch: bigint
  waiting: Sample[]
  /** In the batch under way. */
  running: number
  batchSize: number
  /** Of the last batch. */
  tookMs: number
  /** For each holder, how many of the queries that it answered it has been told of. */
  taught: Map<string, number>
  recallSum: number
  count: number
}

const bytesOf = ({ query, k }: Sample): number => query.byteLength + 8 * k + 256

export class RecallAudits {
  private readonly ledgers = new WeakMap<Scope, Ledger>()
  private readonly due = new Set<Scope>()
  private waitingBytes = 0
  private isRunning = false

  constructor(
    private readonly net: Overlay,
    private readonly epochs: Epochs,
    private readonly directory: RegionDirectory,
    private readonly clock: HybridClock,
  ) {}

  of(scope: Scope): Pick<ScopeLoad, 'auditedRecall' | 'audits' | 'auditsDue'> {
    const { recallSum = 0, count = 0, waiting = [], running = 0 } = this.ledgers.get(scope) ?? {}
    return { auditedRecall: recallSum, audits: count, auditsDue: waiting.length + running }
  }

  consider(scope: Scope, request: QueryRequest & { values: Float32Array }, answer: QueryResponse): void {
    const isAuditable =
      !request.exact && request.filter === '' && !answer.partial && answer.expectedRecall !== undefined
    if (request.k > MAX_AUDITED_HITS) return
    if (!isAuditable || scope.draining.length > 0 || this.waitingBytes > MAX_WAITING_BYTES) return
    const ledger = this.ledgerOf(scope)
    if (ledger.epoch !== scope.active.tag) Object.assign(ledger, { epoch: scope.active.tag, seen: 0 })
    if (++ledger.seen > FIRST_QUERIES && this.net.env.random() >= LASTING_SHARE) return
    const distances = answer.hits.map(({ distance }) => distance)
    const sample = {
      query: request.values.slice(),
      k: request.k,
      distances,
      peers: answer.peers,
      time: this.clock.next(),
      askedAt: this.net.env.scheduler.now(),
    }
    ledger.waiting.push(sample)
    this.waitingBytes += bytesOf(sample)
    this.due.add(scope)
    if (this.isRunning) return
    this.isRunning = true
    this.net.env.scheduler.spawn('audit recall', this.runUntilDone())
  }

  private ledgerOf(scope: Scope): Ledger {
    const ledger = this.ledgers.get(scope) ?? {
      seen: 0,
      epoch: scope.active.tag,
      waiting: [],
      running: 0,
      tookMs: 0,
      batchSize: FIRST_BATCH,
      taught: new Map(),
      recallSum: 0,
      count: 0,
    }
    this.ledgers.set(scope, ledger)
    return ledger
  }

  private async runUntilDone(): Promise<void> {
    const { scheduler, timing } = this.net.env
    // A scope that is added again goes to the back.
    for (const scope of this.due) {
      const ledger = this.ledgerOf(scope)
      while (!this.isWorthAuditing(ledger)) await scheduler.sleep(timing.heartbeatMs / 10)
      const began = scheduler.now()
      const batch = this.takeBatch(ledger)
      ledger.running = batch.length
      let isDone = false
      await scheduler.spawn(
        'audit recall',
        this.audit(scope, batch, ledger).then(() => (isDone = true)),
      )
      ledger.running = 0
      ledger.tookMs = scheduler.now() - began
      await scheduler.sleep(isDone ? 0 : AFTER_FAILURE * timing.heartbeatMs)
      this.due.delete(scope)
      if (ledger.waiting.length > 0) this.due.add(scope)
    }
    this.isRunning = false
  }

  /** A scan costs much the same for one query as for dozens, so the fewer wait, the longer they do. */
  private isWorthAuditing({ waiting, batchSize, seen, tookMs }: Ledger): boolean {
    const { scheduler, timing } = this.net.env
    const waitedMs = scheduler.now() - waiting[0].askedAt
    if (waiting.length >= batchSize || waitedMs >= GATHERING.most * timing.heartbeatMs) return true
    if (seen > FIRST_QUERIES || waitedMs < GATHERING.least * timing.heartbeatMs) return false
    return waitedMs * waiting.length >= FIRST_BATCH * tookMs
  }

  private takeBatch(ledger: Ledger): Sample[] {
    let size = 0
    for (let hits = 0; size < Math.min(ledger.batchSize, ledger.waiting.length); size++) {
      hits += ledger.waiting[size].k
      if (hits > MAX_AUDITED_HITS) break
    }
    ledger.batchSize = Math.min(MAX_AUDITED_QUERIES, 2 * ledger.batchSize)
    const batch = ledger.waiting.splice(0, size)
    this.waitingBytes -= sum(batch, bytesOf)
    return batch
  }

  private async audit(scope: Scope, batch: Sample[], ledger: Ledger): Promise<void> {
    if (scope.entry.dropped || scope.draining.length > 0) return
    const epoch = await this.epochs.active(scope)
    const parts = await this.directory.partsOf(scope, epoch, epoch.range)
    const truths = await this.truthsOf(scope, epoch, parts, batch)
    for (const [i, truth] of truths.entries()) {
      const sample = batch[i]
      if (truth.length === 0 || hasChangedSince(sample, truth)) continue
      const wanted = truth.map(({ distance }) => distance)
      ledger.recallSum = KEPT * ledger.recallSum + recallOf(sample.distances, wanted)
      ledger.count = KEPT * ledger.count + 1
      const ranking = epoch.rankingModel?.rank(sample.query)
      if (ranking === undefined) continue
      const frontier = new Frontier(this.directory, scope, epoch, nearestTo(sample.query, ranking, 1))
      await frontier.locate()
      calibratorOf(epoch).observe(sample.k, stepsOf(frontier, parts, truth))
      if (i % 8 === 0) await this.net.env.scheduler.sleep(0)
    }
  }

  /** Asks the fewest hosts that together hold everything. Nothing if they turn out not to. */
  private async truthsOf(scope: Scope, epoch: Epoch, parts: RegionPart[], batch: Sample[]): Promise<TrueHit[][]> {
    const { messenger, env } = this.net
    const peers = new Map(parts.flatMap((part) => part.peers).map((peer) => [peer.id, peer]))
    const offers = parts.map(({ peers }) => ({
      holders: peers.filter((peer) => messenger.isUp(peer)).map(({ id }) => id),
    }))
    if (offers.some(({ holders }) => holders.length === 0)) return []
    // A holder searches wide until it has heard of queries that it answered. Those that would learn most go first.
    const { taught } = this.ledgerOf(scope)
    const answeredBy = (id: string): number => sum(batch, (sample) => Number(sample.peers.includes(id)))
    const hosts = fewestHolders(offers, (id) => -answeredBy(id) / (1 + (taught.get(id) ?? 0)))
    if (taught.size > MAX_TAUGHT) taught.clear()
    for (const id of hosts) taught.set(id, (taught.get(id) ?? 0) + answeredBy(id))
    const answers = await Promise.all(
      hosts.map((id) => {
        const queries = batch.map(({ query, k, peers }) => ({
          vector: vectorBytes(query),
          k,
          wasAsked: peers.includes(id),
        }))
        const request = { scope: scope.id, epoch: epoch.tag, queries }
        return messenger.call(peers.get(id) as RingPeer, methods.audit, request, 10 * env.timing.operationMs)
      }),
    )
    const whole = RangeMap.of(answers.flatMap((answer) => answer.whole))
    if (scope.active.tag !== epoch.tag || !parts.every(({ range }) => whole.covers(range))) return []
    return batch.map(({ k }, i) => {
      const hits = new Map(answers.flatMap((answer) => answer.answers[i]?.hits ?? []).map((hit) => [hit.home, hit]))
      return [...hits.values()].sort((a, b) => a.distance - b.distance).slice(0, k)
    })
  }
}

/** A record written after the query is no miss of it; and a hit that has gone since would hide one. */
function hasChangedSince(sample: Sample, truth: TrueHit[]): boolean {
  const present = new Set(truth.map(({ distance }) => distance))
  const farthest = truth[truth.length - 1].distance
  return (
    truth.some(({ time }) => time > sample.time) ||
    sample.distances.some((distance) => distance < farthest && !present.has(distance))
  )
}

/** What the planner would have found of the true neighbours after each peer, had it gone on to the end. */
function stepsOf({ targets }: Frontier, parts: RegionPart[], truth: TrueHit[]): AuditStep[] {
  const plan = cover(targets, { level: 1, maxPeers: Number.POSITIVE_INFINITY })
  const holders = truth.map(({ key }) => parts.find(({ range }) => contains(range, key))?.holders ?? [])
  const foundAt = holders.map((ids) => plan.peers.findIndex((id) => ids.includes(id)))
  return plan.covered.map((covered, step) => ({
    covered,
    recall: foundAt.filter((at) => at >= 0 && at <= step).length / truth.length,
  }))
}
