import { InvalidInputError } from '../core/errors.ts'
import { declaredIndexes } from '../directory/declared-indexes.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Field } from '../fields/field-index.ts'
import { keyOf } from '../filter/key.ts'

/** The payload indexes that every holder of the scope keeps: those that were asked for, and one on its tenant key. */
export function declaredFields(scope: Scope | undefined): Field[] {
  if (scope === undefined || scope.entry.dropped) return []
  const { tenant } = scope.config
  const asked = declaredIndexes(scope.entry.labels).flatMap(({ key, type }) =>
    fieldAt(key, type === 'text' ? 'words' : 'values'),
  )
  return tenant ? [...asked, ...fieldAt(tenant, 'values')] : asked
}

/** Labels come from any peer, and may name a key that is none. */
function fieldAt(key: string, kind: Field['kind']): Field[] {
  try {
    return [{ key: keyOf(key, 'the key'), kind }]
  } catch (error) {
    if (error instanceof InvalidInputError) return []
    throw error
  }
}
