import { contains, type Range } from '../core/keys.ts'
import type { RegionDirectory, RegionPart } from '../directory/region-directory.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Epoch } from '../epoch/epoch.ts'
import type { Ranking } from '../vhash/vhash.ts'
import type { Need, Target } from './coverage.ts'

/** Where in an epoch a query looks: in the regions nearest to it, or at every key of some ranges. */
export type Reach = Nearest | { kind: 'all'; ranges: Range[] }

export interface Nearest {
  kind: 'nearest'
  query: Float32Array
  ranking: Ranking
  level: number
}

export function nearestTo(query: Float32Array, ranking: Ranking, level: number): Nearest {
  return { kind: 'nearest', query, ranking, level }
}

function target({ range, share, peers, holders }: RegionPart, weight: number, rank: number): Target {
  return { range, weight: weight * share, peers, holders, rank }
}

/** What one query needs from one epoch, and who has it. */
export class Frontier implements Need {
  targets: Target[] = []
  anchor: Target | undefined

  /** Call `locate` next, and after each change of `reach` to other keys. */
  constructor(
    private readonly directory: RegionDirectory,
    private readonly scope: Scope,
    readonly epoch: Epoch,
    public reach: Reach,
  ) {}

  get level(): number | 'all' {
    return this.reach.kind === 'all' ? 'all' : this.reach.level
  }

  /** Reads the holders, anew if the directory's cache has been found stale. */
  async locate(): Promise<void> {
    const { directory, scope, epoch, reach } = this
    const targets: Target[] = []
    if (reach.kind === 'all') {
      for (const range of reach.ranges) {
        for (const part of await directory.partsOf(scope, epoch, range)) targets.push(target(part, 1, 0))
      }
      this.anchor = undefined
    } else {
      const regions = await directory.read(scope, epoch, reach.ranking.regions)
      for (let rank = 0; rank < regions.length; rank++) {
        for (const part of regions[rank]) targets.push(target(part, reach.ranking.weights[rank], rank))
      }
      const key = regions[0].length > 1 ? epoch.keyOf(reach.query) : undefined
      this.anchor = targets.find(({ range }) => key === undefined || contains(range, key))
    }
    this.targets = targets
  }
}
