// The searches of one query. This sends and waits; `choice.ts` says whom to ask, and `coverage.ts` what that has brought.
import { InvalidInputError, StaleEpochError } from '../core/errors.ts'
import type { methods } from '../core/methods.ts'
import { namingOldPeer } from '../core/old-peers.ts'
import { RangeMap } from '../core/range-map.ts'
import type { SearchRequest, SearchResponse } from '../generated/messages.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import { type Cost, nextPeers } from './choice.ts'
import { type Ask, isWorthWaiting, type Progress } from './coverage.ts'
import type { Frontier } from './frontier.ts'
import type { Search } from './shared-calls.ts'

const MAX_WHOLE_RANGES = 64

export interface FanOutOptions {
  method: typeof methods.search
  request: SearchRequest
  budget: number
  /** After the first, others are asked in a peer's place. After the second, later queries avoid it too. */
  hedgeMs: number
  doubtMs: number
  timeoutMs: number
  cost: Cost
  /** Makes the calls, if they may be shared with other queries. */
  shared?: Search
}

export class FanOut implements Progress {
  readonly asks = new Map<string, Ask>()
  /** In the order in which they came. */
  readonly answers: SearchResponse[] = []
  readonly budget: number
  hadSetback = false
  /** A holder has refused the plan as out of date. Nobody is asked after that. */
  refusal: StaleEpochError | undefined
  readonly began: number
  private invalid: unknown
  /** Asks that have ended, and whose peers have yet to be held to what the directory said of them. */
  private readonly unjudged: Ask[] = []
  private onEnd: (() => void) | undefined

  constructor(
    private readonly net: Overlay,
    private readonly frontiers: Frontier[],
    private readonly options: FanOutOptions,
  ) {
    this.budget = options.budget
    this.began = net.env.scheduler.now()
  }

  readonly isUp = (peer: RingPeer): boolean => this.net.messenger.isUp(peer)

  /** Asks peers, `first` if there are any, until the frontiers are covered, the budget is spent or nobody is left. */
  async run(first: RingPeer[] = []): Promise<void> {
    const { frontiers } = this
    for (let given = first; this.refusal === undefined; given = []) {
      const peers = given.length > 0 ? given : nextPeers(this, frontiers, this.options.cost)
      if (peers.length > 0) await this.askAll(peers)
      else if (frontiers.some((frontier) => isWorthWaiting(this, frontier))) await this.nextEnd()
      else return
      this.net.env.scheduler.throwIfStopped()
      if (this.invalid !== undefined) throw this.invalid
      if (this.expireStaleHints()) for (const frontier of frontiers) await frontier.locate()
      // The choice has gone as made, so another would add nothing.
      if (!this.hadSetback && given.length === 0) return
    }
  }

  /**
   * A record that moves to a new epoch stays at its old place for one more heartbeat, so answers that lie farther apart
   * may both lack it. Records move one way only, and a second look finds it. The first answers stay among the `answers`.
   */
  async lookAgainForMoves(): Promise<void> {
    const { scheduler, timing } = this.net.env
    const isSlow = scheduler.now() - this.began >= timing.heartbeatMs
    if (isSlow && this.frontiers.length > 1 && this.asks.size > 1) await this.repeat()
  }

  private repeat(): Promise<void> {
    return this.run([...this.asks.values()].filter(({ state }) => state === 'answered').map(({ peer }) => peer))
  }

  /**
   * Resolves once all have answered; or once it is time to ask others in the place of those that have not; or once
   * late answers have made these needless.
   */
  private askAll(peers: RingPeer[]): Promise<void> {
    const { env, messenger } = this.net
    const { doubtMs } = this.options
    const isWaiting = ({ id }: RingPeer): boolean => this.asks.get(id)?.state === 'waiting'
    const late = [...this.asks.values()].map(({ peer }) => peer).filter(isWaiting)
    for (const peer of peers) this.ask(peer)
    // A peer that is merely slow must not use up the budget, which would make the answer partial.
    const hedgeMs = this.asks.size + peers.length <= this.budget ? this.options.hedgeMs : doubtMs
    return new Promise((resolve) => {
      const doubt = (): void => {
        for (const peer of peers.filter(isWaiting)) messenger.avoid(peer)
      }
      const hedge = (): void => {
        if (doubtMs > hedgeMs) env.scheduler.after(doubtMs - hedgeMs, doubt)
        else doubt()
        this.hadSetback = true
        resolve()
      }
      const cancel = env.scheduler.after(hedgeMs, hedge, resolve)
      this.onEnd = () => {
        if (!peers.some(isWaiting)) cancel()
        if (!peers.some(isWaiting) || (late.length > 0 && !late.some(isWaiting))) resolve()
      }
    })
  }

  private nextEnd(): Promise<void> {
    return new Promise((resolve) => {
      this.onEnd = resolve
    })
  }

  private ask(peer: RingPeer): void {
    const { method, request, timeoutMs, shared } = this.options
    const end = (ask: Ask): void => {
      this.asks.set(peer.id, ask)
      this.unjudged.push(ask)
      this.onEnd?.()
    }
    this.asks.set(peer.id, { peer, state: 'waiting' })
    const call = shared?.(peer, request) ?? this.net.messenger.call(peer, method, request, timeoutMs)
    call.then(
      (answer) => {
        this.answers.push(answer)
        end({ peer, state: 'answered', answer, whole: RangeMap.of(answer.whole.slice(0, MAX_WHOLE_RANGES)) })
      },
      (error: unknown) => {
        if (error instanceof StaleEpochError) this.refusal = error
        if (error instanceof InvalidInputError) this.invalid = namingOldPeer(error, peer.id, method)
        this.hadSetback = true
        end({ peer, state: 'failed' })
      },
    )
  }

  /** A holder that has not covered its keys has probably been displaced. Returns whether there was one. */
  private expireStaleHints(): boolean {
    let expired = false
    for (const ask of this.unjudged.splice(0)) {
      for (const { targets } of this.frontiers) {
        for (const { holders, range } of targets) {
          if (!holders.includes(ask.peer.id) || (ask.state === 'answered' && ask.whole.covers(range))) continue
          this.net.router.cache.expire(range)
          expired = true
        }
      }
    }
    this.hadSetback ||= expired
    return expired
  }
}
