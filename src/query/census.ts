// The first round of a search by terms: has a cover of the scope count its records, so that no score depends on placement.
import { methods } from '../core/methods.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { SearchRequest, ShareCount, Statistics, Terms } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import { FanOut } from './fan-out.ts'
import type { Pace } from './pace.ts'
import type { Plan, Planner } from './planner.ts'
import { isListed, statisticsOf, sumOf } from './statistics.ts'

const MAX_ATTEMPTS = 3

export interface Census {
  /** Absent if each holder has the whole scope, and can count for itself. */
  statistics: Statistics | undefined
  /** Some records could not be counted. */
  partial: boolean
  peers: string[]
}

export const NO_CENSUS: Census = { statistics: undefined, partial: false, peers: [] }

export class CensusTaker {
  constructor(
    private readonly net: Overlay,
    private readonly planner: Planner,
    private readonly pace: Pace,
    /** Learns what the holders know of epochs. Resolves to whether the plan was behind. */
    private readonly isOutdated: (scope: Scope, plan: Plan, fanOut: FanOut) => Promise<boolean>,
  ) {}

  async take(scope: Scope, search: SearchRequest, terms: Terms): Promise<Census> {
    const { scheduler, timing } = this.net.env
    const peers: string[] = []
    /** Of a look that may have missed a move. Records move one way only, so the next finds those. */
    let earlier: ShareCount[] | undefined
    for (let attempt = 1; ; attempt++) {
      const plan = await this.planner.cover(scope)
      const { frontiers } = plan
      const targets = frontiers.flatMap(({ targets, epoch }) => targets.map((target) => ({ ...target, epoch })))
      const groups = new Set(targets.map(({ holders }) => String(holders.toSorted())))
      if (groups.size === 1 && !plan.lacksEpoch) return { ...NO_CENSUS, peers }

      const isDraining = frontiers.length > 1
      const shares = targets.map(({ range }) => range)
      const epochs = isDraining ? targets.map(({ epoch }) => epoch.tag) : []
      const request = { ...search, epoch: frontiers[0].epoch.tag, filter: '', assumesUnshared: false }
      const fanOut = new FanOut(this.net, frontiers, {
        method: methods.searchBy,
        request: { ...request, terms: { ...terms, shares, epochs } },
        budget: Number.POSITIVE_INFINITY,
        hedgeMs: 4 * this.pace.doubtMs,
        doubtMs: 4 * this.pace.doubtMs,
        timeoutMs: timing.operationMs,
        cost: this.pace.cost,
      })
      const began = scheduler.now()
      await fanOut.run()
      peers.push(...fanOut.asks.keys())
      // A record that moves stays at its old place for one heartbeat. Answers that lie farther apart may both lack it.
      const mayHaveMissedMove = isDraining && scheduler.now() - began >= timing.heartbeatMs
      const counted = new Map<number, ShareCount>()
      for (const { counts } of fanOut.answers) for (const count of counts) counted.set(count.share, count)
      const partial = (await this.isOutdated(scope, plan, fanOut)) || plan.lacksEpoch || counted.size < shares.length
      const counts = [...counted.values()]
      const both = mayHaveMissedMove && earlier !== undefined ? [...earlier, ...counts] : undefined
      const isUnsure = partial || (mayHaveMissedMove && both === undefined)
      earlier = !partial && counts.every(isListed) ? counts : undefined
      if (isUnsure && attempt < MAX_ATTEMPTS) continue
      const all = both?.every(isListed) ? both : counts
      return { statistics: statisticsOf(sumOf(all, terms.terms.length)), partial, peers }
    }
  }
}
