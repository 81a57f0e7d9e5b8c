import type { Piece } from './cover.ts'

/** The ring as training sees it: arcs of equal mass, each held by its owner and the next `replicas - 1` peers. */
export interface Layout {
  arcs: number
  replicas: number
  /** Whether the scope goes all the way round, so that the first peers also hold the last arcs. */
  closed: boolean
}

export function holdersOf({ arcs, replicas, closed }: Layout, arc: number): number[] {
  const copies = closed ? Math.min(replicas, arcs) : replicas
  return Array.from({ length: copies }, (_, copy) => (closed ? (arc + copy) % arcs : arc + copy))
}

/** The arc of a position given as a share of all positions. */
export function arcAt({ arcs }: Layout, share: number): number {
  return Math.min(arcs - 1, Math.floor(share * arcs))
}

/** Returns a function that spreads the weights of some regions over the arcs that their intervals touch. */
export function arcPieces(
  layout: Layout,
  begins: Float64Array,
  shares: Float64Array,
): (regions: ArrayLike<number>, weights: ArrayLike<number>) => Piece<number>[] {
  const { arcs } = layout
  const holders: number[][] = []
  const open = new Array<Piece<number> | undefined>(arcs)
  return (regions, weights) => {
    const touched: number[] = []
    const pieces: Piece<number>[] = []
    for (let i = 0; i < regions.length; i++) {
      const from = begins[regions[i]] * arcs
      const length = shares[regions[i]] * arcs
      for (let arc = Math.floor(from); arc < from + length && arc < arcs; arc++) {
        let piece = open[arc]
        if (piece === undefined) {
          holders[arc] ??= holdersOf(layout, arc)
          piece = { weight: 0, holders: holders[arc] }
          open[arc] = piece
          touched.push(arc)
          pieces.push(piece)
        }
        piece.weight += (weights[i] * (Math.min(from + length, arc + 1) - Math.max(from, arc))) / length
      }
    }
    for (const arc of touched) open[arc] = undefined
    return pieces
  }
}
