import { SharedRuns, sum } from '../core/collections.ts'
import { UnavailableError } from '../core/errors.ts'
import { type Range, wrap } from '../core/keys.ts'
import type { Announcer } from '../directory/announcer.ts'
import { missingPart } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { EpochRef, SurveyResponse } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import { RingFit } from '../vhash/ring-fit.ts'
import { sampleSizeFor } from '../vhash/train.ts'
import { fullestLoad, rebalance } from './balance.ts'
import type { Trained } from './epoch.ts'
import type { Epochs } from './epochs.ts'
import type { ArcSurvey, Sample, Surveyor } from './surveyor.ts'
import { PRIMED, type Spread, type Synthesis } from './synthesis.ts'
import {
  hasDrifted,
  hasOutgrownModel,
  isSpreadThin,
  isUnbalanced,
  mayHaveDrifted,
  type ScopeState,
} from './triggers.ts'

/** A refit must lighten the fullest peer by at least this much. */
const WORTHWHILE = 0.97

/** Where a holder lacks one arc at most, a query asks one peer with a model from this many vectors, as with a finer one. */
const NARROW_SAMPLE = 4096

/** In heartbeats: the longest pause between two reviews while a bulk insert arrives. */
const ARRIVAL_PERIOD = 10
/** A bulk insert counts as arriving until this share of what was expected is there. */
const ARRIVED = 0.9

type Action = () => Promise<void>

interface Memory {
  /** The records and arcs at the last review, and since when they have been so. */
  picture: string
  steadySince: number
  dueSince?: number
  /** Of a bulk insert: when it was first seen arriving, and before when another survey would tell nothing new. */
  arrival?: { since: number; lookAt: number }
  cancelReminder?: () => void
}

/**
 * Decides on a scope's epochs. Any peer can; hosts ask the first peer of the scope's home that answers, so that
 * normally one trains and the next steps in when it is gone.
 */
export class Steward {
  private readonly reviews = new SharedRuns<bigint, boolean>()
  private readonly actions = new Map<bigint, Promise<void>>()
  private readonly reviewedAt = new WeakMap<Scope, number>()
  private readonly memories = new WeakMap<Scope, Memory>()

  constructor(
    private readonly net: Overlay,
    private readonly epochs: Epochs,
    private readonly announcer: Announcer,
    private readonly surveyor: Surveyor,
    private readonly synthesis: Synthesis,
  ) {}

  get busy(): boolean {
    return this.actions.size > 0
  }

  /** Resolves to true if no epoch is due or draining. Begins whatever is due, without waiting for it. */
  review(scope: Scope): Promise<boolean> {
    const { scheduler, timing } = this.net.env
    return this.reviews.joinNext(scope.id, async () => {
      if (this.actions.has(scope.id)) return false
      // One in a heartbeat, which the hosts that ask meanwhile share.
      const dueAt = (this.reviewedAt.get(scope) ?? -Infinity) + this.net.messenger.stretch(timing.heartbeatMs)
      await scheduler.sleep(Math.max(0, dueAt - scheduler.now()))
      this.reviewedAt.set(scope, scheduler.now())
      if (scheduler.now() < (this.memories.get(scope)?.arrival?.lookAt ?? 0)) return false
      if (scope.draining.length > 0 && !(await this.retire(scope))) return false
      const action = await this.decide(scope)
      if (typeof action === 'boolean') return action
      scheduler.spawn('propose epoch', this.act(scope, action))
      return false
    })
  }

  /** Trains a new epoch, once any that is draining has finished. */
  async retrain(scope: Scope): Promise<void> {
    const { quorum, env } = this.net
    const patience = { deadline: env.scheduler.now() + 10 * env.timing.operationMs }
    await quorum.retry(patience, async () => {
      if (this.actions.has(scope.id) || (scope.draining.length > 0 && !(await this.retire(scope)))) {
        throw new UnavailableError('the last change of epoch is still under way')
      }
    })
    await quorum.retry(quorum.patient(), () =>
      this.act(scope, async () => {
        const active = scope.active
        const arcs = await this.surveyor.survey(scope, await this.rangeOf(scope, active), 0n)
        if (!arcs.every(({ whole }) => whole)) throw missingPart(scope)
        await this.train(scope, active, arcs, 'asked for')
      }),
    )
  }

  private act(scope: Scope, action: Action): Promise<void> {
    const running = this.actions.get(scope.id) ?? action().finally(() => this.actions.delete(scope.id))
    this.actions.set(scope.id, running)
    return running
  }

  /** Expires the draining epochs once the holders in their reach know the active one and have moved everything. */
  private async retire(scope: Scope): Promise<boolean> {
    const { active, draining, entry } = scope
    const isDrained = ({ misplaced, whole, epoch }: SurveyResponse): boolean =>
      misplaced === 0 && whole && epoch === active.tag
    for (const epoch of draining) {
      const range = await this.rangeOf(scope, epoch)
      // One holder of each arc first, since most reviews find the drain unfinished.
      if (!(await this.surveyor.survey(scope, range, 0n)).every(isDrained)) return false
      if (!(await this.surveyor.surveyMajorities(scope, range)).every(isDrained)) return false
    }
    await this.announcer.publish({ ...entry, epochs: entry.epochs.map((epoch, i) => ({ ...epoch, retired: i > 0 })) })
    return scope.draining.length === 0
  }

  /** An epoch whose body is lost may have put records anywhere. */
  private rangeOf(scope: Scope, ref: EpochRef): Promise<Range> {
    const start = wrap(scope.key - 1n)
    return this.epochs.get(scope, ref).then(
      ({ range }) => range,
      () => ({ start, end: start }),
    )
  }

  /** What to do; or true for nothing, and false for nothing yet. */
  private async decide(scope: Scope): Promise<Action | boolean> {
    const { scheduler, timing } = this.net.env
    const active = scope.active
    const { range, trained } = await this.epochs.get(scope, active)
    const arcs = await this.surveyor.survey(scope, range, trained?.body.createdAt ?? 0n)
    // A new epoch would hide that a part is missing.
    if (!arcs.every(({ whole }) => whole)) return true
    if (!arcs.every(({ misplaced, epoch }) => misplaced === 0 && epoch === active.tag)) return false

    const records = sum(arcs, ({ count }) => count)
    if (trained !== undefined && trained.body.tenant !== scope.config.tenant) {
      return async () => this.synthesis.changeTenant(scope, active, trained, await this.sample(scope, arcs), records)
    }
    if (this.net.ring.allHoldAll(scope.replicas)) return true
    const spread = await this.synthesis.spread(scope, records, arcs.length)
    const counts = spread.arcs.map(({ end }) => arcs.find(({ group }) => group.arc.end === end)?.count ?? 0)
    const state: ScopeState = {
      records,
      replicas: scope.replicas,
      wantedArcs: spread.wanted.length,
      presentArcs: arcs.length,
      wantsWholeRing: spread.wholeRing,
      fullest: fullestLoad(counts, scope.replicas),
      trainedFor: trained && { records: trained.body.trainedRecords, arcs: trained.body.trainedArcs },
    }
    const memory = this.remember(scope, `${records} ${spread.arcs.map(({ end }) => end)}`)
    const steadyMs = scheduler.now() - memory.steadySince
    const toCome = trained?.body.reason === PRIMED ? ARRIVED * trained.body.trainedRecords - records : 0
    if (toCome > 0 && steadyMs < timing.graceMs) {
      // The insert that this epoch was made for is still arriving, perhaps one cluster after another.
      const since = memory.arrival?.since ?? scheduler.now()
      const pauseMs = (scheduler.now() - since) * Math.min(1, toCome / records)
      memory.arrival = { since, lookAt: scheduler.now() + Math.min(pauseMs, ARRIVAL_PERIOD * timing.heartbeatMs) }
      memory.cancelReminder = scheduler.after(timing.graceMs, () =>
        scheduler.spawn('review', this.reviewUntilDone(scope)),
      )
      return true
    }

    const action = await this.choose(scope, active, trained, arcs, state, spread, counts)
    memory.dueSince = action && (memory.dueSince ?? scheduler.now())
    if (action === undefined) return true
    // Waits for writes and joins to pause, so that one epoch answers them all; but not for ever.
    const limitMs = trained === undefined ? 2 * timing.heartbeatMs : timing.graceMs / 3
    if (steadyMs < 2 * timing.heartbeatMs && scheduler.now() - (memory.dueSince as number) < limitMs) return false
    memory.dueSince = undefined
    return action
  }

  private async choose(
    scope: Scope,
    active: EpochRef,
    trained: Trained | undefined,
    arcs: ArcSurvey[],
    state: ScopeState,
    spread: Spread,
    counts: number[],
  ): Promise<Action | undefined> {
    if (hasOutgrownModel(state)) return () => this.train(scope, active, arcs, 'growth')
    if (trained === undefined) return undefined
    const recent = sum(arcs, (arc) => arc.recent)
    if (mayHaveDrifted(state, recent)) {
      const distortion = await this.surveyor.distortion(scope, trained, arcs)
      if (hasDrifted(distortion, trained.model.trainedDistortion)) return () => this.train(scope, active, arcs, 'drift')
    }
    const thin = isSpreadThin(state)
    if (!thin && !isUnbalanced(state)) return undefined
    const points = arcs.flatMap(({ quantiles, count }) =>
      quantiles.map((key) => ({ position: trained.fit.positionsBefore(key), weight: count / quantiles.length })),
    )
    const { firstPositions, fullest } = rebalance(counts, points, state.wantedArcs, scope.replicas)
    if (!thin && fullest > WORTHWHILE * state.fullest) return undefined
    const tokens = spread.wanted.map(({ end }) => end)
    const fit = RingFit.over(scope.key, tokens, firstPositions)
    return () => this.synthesis.refit(scope, active, trained, fit, thin ? 'spread thin' : 'load')
  }

  private async train(scope: Scope, after: EpochRef, arcs: ArcSurvey[], reason: string): Promise<void> {
    const records = sum(arcs, ({ count }) => count)
    const sample = await this.sample(scope, arcs)
    if (sample.vectors.length > 0) await this.synthesis.train(scope, after, sample, records, reason)
  }

  private async sample(scope: Scope, arcs: ArcSurvey[]): Promise<Sample> {
    const records = sum(arcs, ({ count }) => count)
    const { wanted } = await this.synthesis.spread(scope, records)
    const size = sampleSizeFor(records, wanted.length, scope.dimensions)
    const isNarrow = wanted.length <= scope.replicas + 1 && scope.replicas > 1 && scope.config.tenant === ''
    return this.surveyor.sample(scope, arcs, isNarrow ? Math.min(size, NARROW_SAMPLE) : size)
  }

  private async reviewUntilDone(scope: Scope): Promise<void> {
    const { scheduler, timing } = this.net.env
    while (!scope.entry.dropped && !(await this.review(scope))) await scheduler.sleep(timing.heartbeatMs)
  }

  private remember(scope: Scope, picture: string): Memory {
    const now = this.net.env.scheduler.now()
    const memory = this.memories.get(scope) ?? { picture, steadySince: now }
    if (memory.picture !== picture) Object.assign(memory, { picture, steadySince: now })
    memory.cancelReminder?.()
    this.memories.set(scope, memory)
    return memory
  }
}
