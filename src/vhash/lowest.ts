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
  let kept = 0
  let bar = Number.POSITIVE_INFINITY
  for (let i = 0; i < count; i++) {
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
