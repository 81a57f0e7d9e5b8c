import type { Database } from '../../../src/api/database.ts'
import type { Scope } from '../../../src/api/scope.ts'
import type { ScopeOptions } from '../../../src/api/types.ts'
import { chunks } from '../../../src/core/collections.ts'
import { DEFAULT_RECORDS_PER_PEER } from '../../../src/core/limits.ts'
import { upTo } from './measures.ts'

const ROWS_PER_UPSERT = 16_384

/** Gives each vector the id of its place in the list, counted from `first`. */
export async function write(scope: Scope, vectors: readonly Float32Array[], first = 0): Promise<void> {
  for (const rows of chunks(upTo(vectors.length), ROWS_PER_UPSERT)) {
    await scope.upsert(rows.map((row) => ({ id: String(first + row), vector: vectors[row] })))
  }
}

/** A value for `recordsPerPeer`. The default would leave peers out when there are under 1,000 records for each. */
export function spreadOverAll(records: number, peers: number): number {
  return Math.min(DEFAULT_RECORDS_PER_PEER, Math.floor(records / peers))
}

/** A new scope, trained and filled as by `semord insert`. */
export async function fill(
  database: Database,
  name: string,
  vectors: readonly Float32Array[],
  options: ScopeOptions,
): Promise<Scope> {
  const scope = await database.scope(name, { dimensions: vectors[0].length, ...options })
  await scope.prime(vectors, vectors.length)
  await write(scope, vectors)
  return scope
}
