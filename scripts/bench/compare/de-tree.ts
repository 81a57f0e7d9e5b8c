// DET-LSH's dynamic encoding tree (Wei et al., PVLDB 17(9), 2024), without its wide first layer.

export const AXES = 16
const SYMBOLS = 256
const BREAKPOINT_SAMPLE = 20_000

export interface Bucket {
  /** The way from the root, in ones and zeros. */
  path: string
  rows: Int32Array
}

interface TreeNode extends Bucket {
  /** Each axis's symbols, from `low` up to but without `high`. */
  low: Uint16Array
  high: Uint16Array
  split?: { axis: number; at: number; sides: [TreeNode, TreeNode] }
}

/** Codes each projected axis by its quantiles, and halves a node's symbols on the axis that parts its rows most evenly. */
export class DeTree {
  /** In the tree's order. */
  readonly leaves: Bucket[] = []
  private readonly breakpoints: Float32Array[] = []
  private readonly root: TreeNode

  /** `points` has AXES numbers for each row. */
  constructor(points: Float32Array, leafSize: number) {
    const count = points.length / AXES
    const codes = new Uint8Array(points.length)
    for (let axis = 0; axis < AXES; axis++) {
      const size = Math.min(count, BREAKPOINT_SAMPLE)
      const sample = new Float32Array(size).map((_, i) => points[Math.floor((i * count) / size) * AXES + axis]).sort()
      const breaks = new Float32Array(SYMBOLS).map((_, symbol) => sample[Math.floor((symbol * size) / SYMBOLS)])
      this.breakpoints.push(breaks)
      for (let at = axis; at < points.length; at += AXES) {
        for (let bit = SYMBOLS >> 1; bit > 0; bit >>= 1) if (points[at] >= breaks[codes[at] | bit]) codes[at] |= bit
      }
    }
    const rows = new Int32Array(count).map((_, row) => row)
    this.root = { path: '', rows, low: new Uint16Array(AXES), high: new Uint16Array(AXES).fill(SYMBOLS) }
    this.grow(this.root, codes, leafSize)
  }

  /** The leaves whose boxes are nearest to the point, nearest first. */
  nearest(point: ArrayLike<number>, wanted: number): Bucket[] {
    const found: Bucket[] = []
    // Farthest first.
    const waiting = [{ node: this.root, squared: 0 }]
    for (let next = waiting.pop(); next !== undefined && found.length < wanted; next = waiting.pop()) {
      let { node } = next
      while (node.split !== undefined) {
        const { axis, at, sides } = node.split
        const breaks = this.breakpoints[axis]
        const value = point[axis]
        const below = node.low[axis] > 0 ? breaks[node.low[axis]] - value : 0
        const above = node.high[axis] < SYMBOLS ? value - breaks[node.high[axis]] : 0
        const squared = next.squared - Math.max(0, below, above) ** 2 + (value - breaks[at]) ** 2
        const side = Number(value >= breaks[at])
        const place = waiting.findLastIndex((other) => other.squared >= squared) + 1
        waiting.splice(place, 0, { node: sides[1 - side], squared })
        node = sides[side]
      }
      if (node.rows.length > 0) found.push(node)
    }
    return found
  }

  private grow(node: TreeNode, codes: Uint8Array, leafSize: number): void {
    const { path, rows, low, high } = node
    const middles = low.map((symbol, axis) => (symbol + high[axis]) >> 1)
    const under = new Int32Array(AXES)
    for (const row of rows.length > leafSize ? rows : []) {
      for (let axis = 0; axis < AXES; axis++) under[axis] += Number(codes[row * AXES + axis] < middles[axis])
    }
    const skews = Array.from(under, (n, axis) => (middles[axis] > low[axis] ? Math.abs(2 * n - rows.length) : Infinity))
    const axis = skews.indexOf(Math.min(...skews))
    if (rows.length <= leafSize || skews[axis] === Infinity) {
      this.leaves.push(node)
      return
    }
    const at = middles[axis]
    const sides: [TreeNode, TreeNode] = [
      { path: `${path}0`, rows: rows.filter((row) => codes[row * AXES + axis] < at), low, high: high.with(axis, at) },
      { path: `${path}1`, rows: rows.filter((row) => codes[row * AXES + axis] >= at), low: low.with(axis, at), high },
    ]
    node.split = { axis, at, sides }
    for (const side of sides) this.grow(side, codes, leafSize)
  }
}
