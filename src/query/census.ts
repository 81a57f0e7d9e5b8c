// The first round of a search by terms: has a cover of the scope count its records, so that no score depends on placement.
import { methods } from '../core/methods.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { SearchRequest, Statistics, Terms } from '../generated/messages.ts'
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
    const peers: string[] = []
    for (let attempt = 1; ; attempt++) {
      const plan = await this.planner.cover(scope)
      const { frontiers } = plan
      const targets = frontiers.flatMap(({ targets, epoch }) => targets.map((target) => ({ ...target, epoch })))
      const groups = new Set(targets.map(({ holders }) => String(holders.toSorted())))
      if (groups.size === 1 && !plan.lacksEpoch) return { ...NO_CENSUS, peers }

      const shares = targets.map(({ range }) => range)
      const epochs = frontiers.length > 1 ? targets.map(({ epoch }) => epoch.tag) : []
      const request = { ...search, epoch: frontiers[0].epoch.tag, filter: '', assumesUnshared: false }
      const fanOut = new FanOut(this.net, frontiers, {
        method: methods.searchBy,
        request: { ...request, terms: { ...terms, shares, epochs } },
        budget: Number.POSITIVE_INFINITY,
        hedgeMs: 4 * this.pace.doubtMs,
        doubtMs: 4 * this.pace.doubtMs,
        timeoutMs: this.net.env.timing.operationMs,
        cost: this.pace.cost,
      })
      await fanOut.run()
      await fanOut.lookAgainForMoves()
      peers.push(...fanOut.asks.keys())
      const counts = fanOut.answers.flatMap((answer) => answer.counts)
      const latest = [...new Map(counts.map((count) => [count.share, count])).values()]
      const partial = (await this.isOutdated(scope, plan, fanOut)) || plan.lacksEpoch || latest.length < shares.length
      if (partial && attempt < MAX_ATTEMPTS) continue
      // Lists name their records, so they can overlap. Sums cannot.
      const sum = sumOf(counts.every(isListed) ? counts : latest, terms.terms.length)
      return { statistics: statisticsOf(sum), partial, peers }
    }
  }
}
