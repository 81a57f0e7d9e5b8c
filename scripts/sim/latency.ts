import { readFileSync } from 'node:fs'
import { InvalidInputError } from '../../src/core/errors.ts'
import { seededRandom } from '../../src/core/random.ts'

/** The round-trip time in milliseconds between the peers with these numbers. */
export type Latency = (from: number, to: number) => number

const SAME_SITE_MS = 0.2

/** Peers at random points of a square, whose far corners are `farthestMs` apart. */
export function syntheticLatency(seed: number, farthestMs = 40): Latency {
  const random = seededRandom(seed)
  const points: Array<[number, number]> = []
  return (from, to) => {
    while (points.length <= Math.max(from, to)) points.push([random(), random()])
    const apart = Math.hypot(points[from][0] - points[to][0], points[from][1] - points[to][1])
    return SAME_SITE_MS + (apart / Math.SQRT2) * farthestMs
  }
}

/** Peers at random sites of a square matrix of milliseconds: a row a line, split by blanks or commas. */
export function matrixLatency(seed: number, path: string): Latency {
  const lines = readFileSync(path, 'utf8').trim().split('\n')
  const rows = lines.map((line) =>
    line
      .trim()
      .split(/[\s,]+/)
      .map(Number),
  )
  const bad = rows.findIndex((row) => row.length !== rows.length || !row.every((ms) => ms >= 0 && ms < Infinity))
  if (bad >= 0) throw new InvalidInputError(`line ${bad + 1} of ${path} is not ${rows.length} round-trip times`)
  const random = seededRandom(seed)
  const sites: number[] = []
  return (from, to) => {
    while (sites.length <= Math.max(from, to)) sites.push(Math.floor(random() * rows.length))
    return Math.max(SAME_SITE_MS, rows[sites[from]][sites[to]])
  }
}
