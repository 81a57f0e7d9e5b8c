// Reading a file for a scope that may have other vectors than the unnamed one.
import type { ScopeOptions } from '../../api/types.ts'
import { UNNAMED } from '../../core/bundle.ts'
import { type DenseSettings, Schema } from '../../core/schema.ts'
import type { ReadOptions, Row } from '../../formats/types.ts'

/** `scope` is a handle, or the settings of one that is yet to be made, whose dimensions the file will tell. */
export function readingFor(
  read: ReadOptions,
  scope: Pick<ScopeOptions, 'dimensions' | 'vectors' | 'sparse'>,
): ReadOptions {
  const withoutVector = read.withoutVector === true || scope.dimensions === 0
  const dense = new Map<string, DenseSettings>(withoutVector ? [] : [[UNNAMED, { dimensions: 1, metric: 'l2' }]])
  for (const [name, { dimensions }] of Object.entries(scope.vectors ?? {}))
    dense.set(name, { dimensions, metric: 'l2' })
  const sparse = new Map(Object.keys(scope.sparse ?? {}).map((name) => [name, { idf: false }]))
  return { ...read, withoutVector, schema: new Schema(dense, sparse) }
}

export function placingIn({ vector, vectors }: Row, { schema }: ReadOptions): Float32Array | undefined {
  const name = schema?.placing ?? UNNAMED
  return name === UNNAMED ? vector : (Object.entries(vectors ?? {}).find(([it]) => it === name)?.[1] as Float32Array)
}
