import { readFileSync } from 'node:fs'
import type { QueryResult, Status } from '../../../src/api/types.ts'
import { sum } from '../../../src/core/collections.ts'
import { quantile } from '../../../src/vhash/score.ts'

export const K = 10
const TICKS_PER_SECOND = 100

export const mean = (values: readonly number[]): number => sum(values, (value) => value) / values.length
export const upTo = (count: number): number[] => Array.from({ length: count }, (_, i) => i)

export interface Spread {
  median: number
  p95: number
}

export function spreadOf(values: readonly number[]): Spread {
  return { median: quantile(values, 0.5), p95: quantile(values, 0.95) }
}

/** The share of the true neighbours that were found. Another record at the same distance counts as a miss. */
export function recallOf(found: readonly number[], truth: readonly number[]): number {
  return truth.length === 0 ? 1 : truth.filter((row) => found.includes(row)).length / truth.length
}

/** For the experiments in which a record's id is its row in the data set. */
export const rowsOf = ({ hits }: QueryResult): number[] => hits.map(({ id }) => Number(id))

export interface Quality {
  recall: number
  peers: number
  /** How many answers said that they were partial. */
  partial: number
}

export function qualityOf(results: readonly QueryResult[], truth: readonly number[][]): Quality {
  return {
    recall: mean(results.map((result, i) => recallOf(rowsOf(result), truth[i]))),
    peers: mean(results.map((result) => result.peersContacted)),
    partial: results.filter((result) => result.partial).length,
  }
}

export const peakOverMean = (values: readonly number[]): number => Math.max(...values) / mean(values)

/** The copies of the scope that each peer of the ring stores. */
export function loadsOf({ peers }: Status, scope: string): number[] {
  return peers.map(({ scopes }) => scopes.find(({ name }) => name === scope)?.stored ?? 0)
}

/** User and system time of these processes so far. NaN, which is saved as null, where there is no /proc. */
export function cpuSecondsOf(pids: readonly number[]): number {
  return sum(pids, (pid) => {
    try {
      const stat = readFileSync(`/proc/${pid}/stat`, 'utf8')
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ')
      return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND
    } catch {
      return Number.NaN
    }
  })
}

export interface Point {
  recall: number
  peers: number
}

/** Reads a curve at a recall, on the straight line between the points around it. Nothing if it never gets there. */
export function peersAt(curve: readonly Point[], recall: number): number | undefined {
  const points = curve.toSorted((a, b) => a.peers - b.peers)
  const at = points.findIndex((point) => point.recall >= recall)
  if (at <= 0) return points[at]?.peers
  const [under, over] = [points[at - 1], points[at]]
  return under.peers + ((over.peers - under.peers) * (recall - under.recall)) / (over.recall - under.recall)
}
