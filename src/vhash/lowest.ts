/** The index of the lowest of the first `count` values; the first of equals. */
export function lowestOf(values: Float64Array, count: number): number {
  let best = 0
  let bar = values[0]
  for (let i = 1; i < count; i++) {
    if (values[i] < bar) {
      best = i
      bar = values[i]
    }
  }
  return best
}

export interface Lowest {
  indexes: Int32Array
  values: Float64Array
}

export function lowestFor(wanted: number): Lowest {
  return { indexes: new Int32Array(wanted), values: new Float64Array(wanted) }
}

/** Fills `into` with the lowest of the first `count` values, in rising order, and returns how many that is. */
export function keepLowest(source: Float64Array, count: number, into: Lowest): number {
  const { indexes, values } = into
  const last = indexes.length - 1
  const likely = indexes.length >= MIN_FOR_BUCKETS ? roughlyLowest(source, count, indexes.length) : undefined
  let kept = 0
  let bar = Number.POSITIVE_INFINITY
  for (let n = 0, end = likely?.length ?? count; n < end; n++) {
    const i = likely === undefined ? n : likely[n]
    const value = source[i]
    if (value >= bar) continue
    let at = kept > last ? last : kept++
    for (; at > 0 && values[at - 1] > value; at--) {
      values[at] = values[at - 1]
      indexes[at] = indexes[at - 1]
    }
    values[at] = value
    indexes[at] = i
    if (kept > last) bar = values[last]
  }
  return kept
}

const MIN_FOR_BUCKETS = 24
const BUCKETS = 512
const bucketEnds = new Int32Array(BUCKETS + 1)
let sorted = new Int32Array(0)

/**
 * The indexes of at least the `wanted` lowest values, nearly in order, which makes sorting them by insertion linear.
 * A counting sort of the values below the mean; nothing if too few are. They last until the next call.
 */
function roughlyLowest(source: Float64Array, count: number, wanted: number): Int32Array | undefined {
  let least = Number.POSITIVE_INFINITY
  let sum = 0
  for (let i = 0; i < count; i++) {
    if (source[i] < least) least = source[i]
    if (Number.isFinite(source[i])) sum += source[i]
  }
  const scale = BUCKETS / (sum / count - least)
  if (!(scale > 0 && scale < Number.POSITIVE_INFINITY)) return undefined
  bucketEnds.fill(0)
  for (let i = 0; i < count; i++) {
    const bucket = (source[i] - least) * scale
    bucketEnds[bucket < BUCKETS ? (bucket | 0) + 1 : 0]++
  }
  bucketEnds[0] = 0
  let used = 0
  for (; used < BUCKETS && bucketEnds[used] < wanted; used++) bucketEnds[used + 1] += bucketEnds[used]
  if (bucketEnds[used] < wanted) return undefined
  if (sorted.length < count) sorted = new Int32Array(count)
  const indexes = sorted.subarray(0, bucketEnds[used])
  for (let i = 0; i < count; i++) {
    const bucket = (source[i] - least) * scale
    if (bucket < used) indexes[bucketEnds[bucket | 0]++] = i
  }
  return indexes
}

export function sequence(count: number): Int32Array {
  const numbers = new Int32Array(count)
  for (let i = 0; i < count; i++) numbers[i] = i
  return numbers
}

/** For each group, the indexes that belong to it. */
export function membersOf(groupOf: Int32Array, groups: number): Int32Array[] {
  const ends = new Int32Array(groups + 1)
  for (const group of groupOf) ends[group + 1]++
  for (let group = 0; group < groups; group++) ends[group + 1] += ends[group]
  const all = new Int32Array(groupOf.length)
  const members = Array.from({ length: groups }, (_, group) => all.subarray(ends[group], ends[group + 1]))
  for (let i = 0; i < groupOf.length; i++) all[ends[groupOf[i]]++] = i
  return members
}
