import { InvalidInputError } from '../core/errors.ts'
import { declaredIndexes } from '../directory/declared-indexes.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { type Field, type FieldSummary, fieldFrom } from '../fields/field.ts'

/** The indexes that every holder of the scope keeps: those that were asked for, and those that its settings need. */
export function declaredFields(scope: Scope | undefined): Field[] {
  if (scope === undefined || scope.entry.dropped) return []
  const { keywords, config, schema, entry } = scope
  const wanted = declaredIndexes(entry.labels).map(
    ({ key, type, tokenizer }): FieldSummary => ({ kind: type === 'text' ? 'words' : 'values', key, tokenizer }),
  )
  if (config.tenant) wanted.push({ kind: 'values', key: config.tenant })
  if (keywords !== undefined) wanted.push({ kind: 'keywords', key: keywords.key, analysis: keywords })
  for (const name of schema.sparse.keys()) wanted.push({ kind: 'sparse', key: name })
  return wanted.flatMap(fieldIfAny)
}

/** Labels come from any peer, and may name a key that is none. */
function fieldIfAny(summary: FieldSummary): Field[] {
  try {
    return [fieldFrom(summary)]
  } catch (error) {
    if (error instanceof InvalidInputError) return []
    throw error
  }
}
