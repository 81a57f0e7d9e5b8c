// The named and sparse vectors of a scope, as the texts of its settings: JSON lists, or the empty text for none.
import { MAX_VECTOR_NAME_BYTES, UNNAMED } from '../core/bundle.ts'
import { checkInteger, checkText } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { parseJson } from '../core/json.ts'
import { MAX_DIMENSIONS, MAX_LABEL_BYTES } from '../core/limits.ts'
import { type DenseSettings, Schema, type SparseSettings } from '../core/schema.ts'
import { quote } from '../core/text.ts'
import { isMetric, METRICS } from '../core/vectors.ts'

export interface Declared {
  /** Lists of a name, dimensions and a metric. */
  vectors: string
  /** Lists of a name, and whether it has IDF. */
  sparse: string
  /** `no` if the scope was created without `dimensions`. */
  unnamed: 'yes' | 'no'
}

export const declarationText = (rows: unknown[][]): string => (rows.length === 0 ? '' : JSON.stringify(rows))

function rowsOf(setting: string, text: string): Array<[string, ...unknown[]]> {
  if (text === '') return []
  checkText(`the setting ${setting}`, text, MAX_LABEL_BYTES)
  const rows = parseJson(text)
  if (!Array.isArray(rows) || !rows.every(Array.isArray))
    throw new InvalidInputError(`the setting ${setting} must be a list of lists`)
  for (const [name] of rows) checkText('the name of a vector', name, MAX_VECTOR_NAME_BYTES)
  return rows as Array<[string, ...unknown[]]>
}

/** Like the next, it throws for a text that is no such setting. */
export function denseOf(text: string): Map<string, DenseSettings> {
  const dense = new Map<string, DenseSettings>()
  for (const [name, dimensions, metric] of rowsOf('vectors', text)) {
    checkInteger(`the dimensions of vector ${quote(name)}`, dimensions, 1, MAX_DIMENSIONS)
    if (!isMetric(metric))
      throw new InvalidInputError(`the metric of vector ${quote(name)} must be one of ${METRICS.join(', ')}`)
    dense.set(name, { dimensions, metric })
  }
  return dense
}

export function sparseOf(text: string): Map<string, SparseSettings> {
  return new Map(rowsOf('sparse', text).map(([name, idf]) => [name, { idf: idf === true }]))
}

export function checkNamesDiffer(vectors: string, sparse: string): void {
  const dense = denseOf(vectors)
  for (const name of sparseOf(sparse).keys())
    if (dense.has(name)) throw new InvalidInputError(`${quote(name)} names both a dense and a sparse vector`)
}

/** `first` are the entry's settings, which are those of the vector that places records. */
export function schemaOf(first: DenseSettings, { vectors, sparse, unnamed }: Declared): Schema {
  const { dimensions, metric } = first
  const own: Array<[string, DenseSettings]> = unnamed === 'yes' ? [[UNNAMED, { dimensions, metric }]] : []
  return new Schema(new Map([...own, ...denseOf(vectors)]), sparseOf(sparse))
}

/** Whether two texts of one setting declare the same, in any order. */
export function declareAlike(a: string, b: string): boolean {
  const sorted = (text: string): string =>
    String(
      rowsOf('', text)
        .map((row) => JSON.stringify(row))
        .sort(),
    )
  return sorted(a) === sorted(b)
}
