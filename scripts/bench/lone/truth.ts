import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Metric } from '../../../src/index.ts'
import { exactNeighbours } from '../common/data.ts'
import { upTo } from '../common/measures.ts'
import type { Vectors } from './awkward.ts'

const CACHE = join(tmpdir(), 'semord-bench-truth')

/** The k nearest rows to each query. They are kept for later runs, under a hash of all that they depend on. */
export async function cachedTruth({ base, queries }: Vectors, metric: Metric, k: number): Promise<number[][]> {
  const hash = createHash('sha256').update(JSON.stringify([metric, k, base.length, queries.length]))
  for (const vector of [...base, ...queries]) hash.update(vector)
  const file = join(CACHE, `${hash.digest('hex')}.json`)
  if (existsSync(file)) return JSON.parse(readFileSync(file, 'utf8'))
  const truth = await exactNeighbours(base, upTo(base.length), queries, { k, metric })
  mkdirSync(CACHE, { recursive: true })
  writeFileSync(`${file}.${process.pid}`, JSON.stringify(truth))
  renameSync(`${file}.${process.pid}`, file)
  return truth
}
