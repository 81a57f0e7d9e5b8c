import { contains, type Range } from '../core/keys.ts'
import type { RegionDirectory, RegionPart } from '../directory/region-directory.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Epoch } from '../epoch/epoch.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Piece } from '../vhash/cover.ts'

/** Keys that may hold a query's neighbours, how likely that is, and who has them. */
export interface Target extends Piece<string> {
  range: Range
  peers: RingPeer[]
  /** Its region's place in the ranking. */
  rank: number
}

export interface Ranking {
  regions: number[]
  distances: number[]
  weights: number[]
}

function target({ range, share, peers, holders }: RegionPart, weight: number, rank: number): Target {
  return { range, weight: weight * share, peers, holders, rank }
}

/** What one query needs from one epoch. */
export class Frontier {
  /** The weight to cover, of 1. */
  level = 1
  targets: Target[] = []
  /** Absent when the whole scope is to be searched. */
  ranking: Ranking | undefined
  /** Where a record equal to the query would be. It is searched whatever its weight, so a record finds itself. */
  anchor: Target | undefined

  constructor(
    private readonly directory: RegionDirectory,
    private readonly scope: Scope,
    readonly epoch: Epoch,
    private readonly query: Float32Array | undefined,
  ) {
    this.ranking = query && epoch.trained?.model.rank(query)
  }

  widen(): void {
    this.ranking = this.anchor = undefined
    this.level = 1
  }

  /** Reads the holders, anew if the directory's cache has been found stale. */
  async locate(): Promise<void> {
    const { directory, scope, epoch, ranking } = this
    if (ranking === undefined) {
      this.targets = (await directory.partsOf(scope, epoch, epoch.range)).map((part) => target(part, 1, 0))
      return
    }
    const regions = await directory.read(scope, epoch, ranking.regions)
    this.targets = []
    for (let rank = 0; rank < regions.length; rank++) {
      for (const part of regions[rank]) this.targets.push(target(part, ranking.weights[rank], rank))
    }
    const key = regions[0].length > 1 ? epoch.keyOf(this.query as Float32Array) : undefined
    this.anchor = this.targets.find(({ range }) => key === undefined || contains(range, key))
  }
}
