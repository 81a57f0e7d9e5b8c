// The payload indexes that users have asked for. Each is an ordinary label, which is how format 1 noted them too.
import type { Label } from '../generated/messages.ts'

/** Qdrant's names. */
export const INDEX_TYPES = ['keyword', 'integer', 'float', 'text', 'bool', 'datetime', 'uuid'] as const
export type IndexType = (typeof INDEX_TYPES)[number]

const PREFIX = 'payload-index:'

export const indexLabelOf = (key: string): string => PREFIX + key

/** A label can be set to anything, so a key may be none that a filter could name. */
export function declaredIndexes(labels: Array<Pick<Label, 'name' | 'value'>>): Array<{ key: string; type: string }> {
  return labels
    .filter(({ name, value }) => name.startsWith(PREFIX) && value !== '')
    .map(({ name, value }) => ({ key: name.slice(PREFIX.length), type: value }))
}
