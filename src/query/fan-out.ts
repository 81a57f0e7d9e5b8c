import { sum } from '../core/collections.ts'
import { InvalidInputError, StaleEpochError } from '../core/errors.ts'
import type { Range } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { RangeMap } from '../core/range-map.ts'
import type { SearchRequest, SearchResponse } from '../generated/messages.ts'
import { isSilent, type RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import { type CoverOptions, cover, type Piece } from '../vhash/cover.ts'
import type { Frontier, Target } from './frontier.ts'

/** Weights are sums of floats. */
const SLACK = 1e-9
/** How much less than the best peers their stand-ins may cover. */
const STAND_IN_SLACK = 0.005
/** While an epoch drains, this share of the budget is kept for it. */
const DRAINING_SHARE = 1 / 3
const MAX_WHOLE_RANGES = 64

export interface Asked {
  peer: RingPeer
  done: boolean
  judged?: boolean
  answer?: SearchResponse
  whole?: RangeMap
}

export interface FanOutOptions {
  request: SearchRequest
  hedgeMs: number
  timeoutMs: number
  /** Breaks near-ties between peers: lower wins. */
  cost: (id: string) => number
  signal?: AbortSignal
}

/** The searches of one query: who has been asked, what their answers cover, and whom to ask next. */
export class FanOut {
  readonly asked = new Map<string, Asked>()
  /** A peer has failed, or has covered less than the directory said. */
  surprised = false
  private fatal: unknown
  private onAnswer: (() => void) | undefined

  constructor(
    private readonly net: Overlay,
    private readonly options: FanOutOptions,
  ) {}

  answers(): SearchResponse[] {
    return Array.from(this.asked.values(), ({ answer }) => answer).filter((answer) => answer !== undefined)
  }

  /** Asks peers, `first` if given, until each frontier's level is covered, the budget is spent or nobody is left. */
  async run(frontiers: Frontier[], budget: number, first?: RingPeer[]): Promise<void> {
    for (let peers = first?.length ? first : this.plan(frontiers, budget); ; peers = this.plan(frontiers, budget)) {
      if (peers.length > 0) await this.askAll(peers)
      else if (this.isAwaiting(frontiers)) await new Promise<void>((resolve) => this.whenAnswered(resolve))
      else return
      this.options.signal?.throwIfAborted()
      if (this.fatal !== undefined) throw this.fatal
      if (this.expireStaleHints(frontiers)) for (const frontier of frontiers) await frontier.locate()
      // The plan has gone as made, so another would add nothing.
      else if (!this.surprised && first === undefined) return
    }
  }

  isCovered({ range }: Pick<Target, 'range'>): boolean {
    for (const { whole } of this.asked.values()) if (whole?.covers(range)) return true
    return false
  }

  /** Whether the answers together cover these keys. */
  covers(range: Range): boolean {
    if (this.asked.size > 1)
      return RangeMap.of(this.answers().flatMap(({ whole }) => whole.slice(0, MAX_WHOLE_RANGES))).covers(range)
    return this.isCovered({ range })
  }

  /** Whether something is unsearched that the plan would have searched with every peer well. */
  isPartial({ targets, level, ranking }: Frontier, budget: number): boolean {
    const open = targets.filter((target) => !this.isCovered(target))
    if (ranking === undefined) return open.length > 0
    const covered = sum(targets, ({ weight }) => weight) - sum(open, ({ weight }) => weight)
    if (covered > 0 && covered >= level - SLACK && open.every(({ peers }) => peers.some(this.isUsable))) {
      return false
    }
    const ideal = cover(targets, { level, maxPeers: budget })
    const isNeeded = ({ holders }: Target): boolean =>
      holders.length === 0 || holders.some((id) => ideal.peers.includes(id))
    const lost = open.some((target) => isNeeded(target) && this.usable(target).length === 0)
    return lost || covered === 0 || (this.surprised && covered < Math.min(level, ideal.covered.at(-1) ?? 0) - SLACK)
  }

  /** Whether some target has no holder left to ask. */
  hasLost({ targets }: Frontier): boolean {
    return targets.some((target) => !this.isCovered(target) && this.usable(target).length === 0)
  }

  private usable({ peers }: Target): RingPeer[] {
    return peers.every(this.isUsable) ? peers : peers.filter(this.isUsable)
  }

  private readonly isUsable = (peer: RingPeer): boolean => this.net.messenger.isUp(peer) && !this.asked.has(peer.id)

  private plan(frontiers: Frontier[], budget: number): RingPeer[] {
    const chosen = new Map<string, RingPeer>()
    const left = budget - this.asked.size
    const reserved = frontiers.length > 1 && left > 1 ? Math.ceil(left * DRAINING_SHARE) : 0
    this.extend(chosen, frontiers[0], left - reserved)
    // What the draining epochs do not need of their share goes back to the active one.
    if (frontiers.length > 1)
      for (const frontier of [...frontiers.slice(1), frontiers[0]]) this.extend(chosen, frontier, left)
    return [...chosen.values()]
  }

  private extend(chosen: Map<string, RingPeer>, frontier: Frontier, limit: number): void {
    const { targets, anchor } = frontier
    const peers = new Map<string, RingPeer>()
    const pieces: Array<Piece<string>> = []
    let anchorHolders: readonly string[] = []
    let covered = 0
    let lost = 0
    let hindered = this.surprised
    for (const target of targets) {
      if (this.isCovered(target) || (chosen.size > 0 && target.holders.some((id) => chosen.has(id)))) {
        covered += target.weight
        continue
      }
      let usable = this.usable(target)
      hindered ||= this.asked.size === 0 && usable.length < target.peers.length
      // A peer that is thought to be down may be back, and is worth a try when there is no other.
      if (usable.length === 0) usable = target.peers.filter(({ id }) => !this.asked.has(id))
      const holders = usable.length === target.holders.length ? target.holders : usable.map(({ id }) => id)
      if (holders.length === 0) lost += target.weight
      else pieces.push({ weight: target.weight, holders })
      if (target === anchor) anchorHolders = holders
      for (const peer of usable) peers.set(peer.id, peer)
    }
    // The level counts on the best peers overshooting it. Those that stand in for them must cover as much.
    const ideal =
      hindered && frontier.level < 1 ? cover(targets, { level: frontier.level, maxPeers: limit }).covered.at(-1) : 0
    const level = Math.max(frontier.level, Math.min((ideal ?? 0) - STAND_IN_SLACK, 1 - SLACK))
    const missing = level >= 1 ? Number.POSITIVE_INFINITY : level - covered - lost
    const maxPeers = limit - chosen.size
    if (pieces.length === 0 || maxPeers <= 0 || (missing <= SLACK && covered > 0 && anchorHolders.length === 0)) return
    for (const id of coverWithOneOf(anchorHolders, pieces, { level: missing, maxPeers, cost: this.options.cost })) {
      chosen.set(id, peers.get(id) as RingPeer)
    }
  }

  /** Whether a late answer may still bring something that nobody else can. */
  private isAwaiting(frontiers: Frontier[]): boolean {
    const late = [...this.asked.values()].filter(({ done, peer }) => !done && !isSilent(peer))
    if (late.length === 0) return false
    return frontiers.some(({ targets, level }) => {
      const open = targets.filter((target) => !this.isCovered(target))
      const lacking =
        level >= 1 || open.length === targets.length || 1 - sum(open, ({ weight }) => weight) < level - SLACK
      return lacking && open.some(({ holders }) => late.some(({ peer }) => holders.includes(peer.id)))
    })
  }

  /** Resolves once all have answered, or once it is time to ask others in the place of those that have not. */
  private askAll(peers: RingPeer[]): Promise<void> {
    const { env, messenger } = this.net
    const round = peers.filter(({ id }) => !this.asked.has(id)).map((peer) => this.ask(peer))
    return new Promise((resolve) => {
      const hedge = (): void => {
        for (const { peer, done } of round) if (!done) messenger.avoid(peer)
        this.surprised = true
        resolve()
      }
      const cancel = env.scheduler.after(round.length === 0 ? 0 : this.options.hedgeMs, hedge, resolve)
      this.whenAnswered(() => {
        if (!round.every(({ done }) => done)) return
        cancel()
        resolve()
      })
    })
  }

  private whenAnswered(listener: () => void): void {
    this.onAnswer = listener
  }

  private ask(peer: RingPeer): Asked {
    const { request, timeoutMs } = this.options
    const asked: Asked = { peer, done: false }
    this.asked.set(peer.id, asked)
    const end = (): void => {
      asked.done = true
      this.onAnswer?.()
    }
    this.net.messenger.call(peer, methods.search, request, timeoutMs).then(
      (answer) => {
        asked.answer = answer
        asked.whole = RangeMap.of(answer.whole.slice(0, MAX_WHOLE_RANGES))
        end()
      },
      (error: unknown) => {
        if (error instanceof StaleEpochError || error instanceof InvalidInputError) this.fatal = error
        this.surprised = true
        end()
      },
    )
    return asked
  }

  /** A holder that has not covered its keys has probably been displaced. Each is held to that once. */
  private expireStaleHints(frontiers: Frontier[]): boolean {
    let expired = false
    for (const asked of this.asked.values()) {
      if (!asked.done || asked.judged) continue
      asked.judged = true
      for (const { targets } of frontiers) {
        for (const { holders, range } of targets) {
          if (!holders.includes(asked.peer.id) || asked.whole?.covers(range)) continue
          this.net.router.cache.expire(range)
          expired = this.surprised = true
        }
      }
    }
    return expired
  }
}

/** The greedy cover; or, where that takes none of the wanted peers, the best of those and a cover of the rest. */
function coverWithOneOf(
  wanted: readonly string[],
  pieces: Array<Piece<string>>,
  options: CoverOptions<string>,
): string[] {
  const { peers } = cover(pieces, options)
  if (wanted.length === 0 || peers.some((id) => wanted.includes(id))) return peers
  const theirs = pieces.map(({ weight, holders }) => ({ weight, holders: holders.filter((id) => wanted.includes(id)) }))
  const first = cover(theirs, { ...options, maxPeers: 1 }).peers
  return [...first, ...cover(pieces, { ...options, maxPeers: options.maxPeers - 1, asked: new Set(first) }).peers]
}
