import { compareKeys, RING_SIZE } from '../core/keys.ts'

/** No region is narrower than this fraction of the mean, so that one with little in the sample can still be split. */
const MIN_WIDTH_DIVISOR = 32n

/** Widths that fill [0, 2^64): the minimum for each, and the rest by mass, with the largest remainders rounded up. */
export function intervalWidths(masses: readonly number[]): bigint[] {
  const count = BigInt(masses.length)
  const minimum = RING_SIZE / (count * MIN_WIDTH_DIVISOR)
  const spare = RING_SIZE - minimum * count
  const total = BigInt(masses.reduce((sum, mass) => sum + mass, 0))
  const widths = masses.map((mass) => minimum + (spare * BigInt(mass)) / total)
  const remainders = masses.map((mass) => (spare * BigInt(mass)) % total)
  const missing = Number(widths.reduce((rest, width) => rest - width, RING_SIZE))
  const largestFirst = [...masses.keys()].sort((a, b) => compareKeys(remainders[b], remainders[a]))
  for (const region of largestFirst.slice(0, missing)) widths[region]++
  return widths
}

export function startsOf(widths: readonly bigint[]): BigUint64Array {
  const starts = new BigUint64Array(widths.length)
  for (let region = 1; region < widths.length; region++) starts[region] = starts[region - 1] + widths[region - 1]
  return starts
}

export function widthAt(starts: BigUint64Array, region: number): bigint {
  return (region + 1 < starts.length ? starts[region + 1] : RING_SIZE) - starts[region]
}

/** Each region's share of all positions. */
export function sharesOf(starts: BigUint64Array): Float64Array {
  return new Float64Array(starts.length).map((_, region) => Number(widthAt(starts, region)) / 2 ** 64)
}
