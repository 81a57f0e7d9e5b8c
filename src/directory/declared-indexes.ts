// The payload indexes that users have asked for. Each is an ordinary label, which is how format 1 noted them too.
// A text index has a second one for its tokenizer, if that is not the default.
import { parseJson } from '../core/json.ts'
import type { Label } from '../generated/messages.ts'
import { checkedTokenizer, type Tokenizer } from '../words/tokenizer-settings.ts'

/** Qdrant's names. */
export const INDEX_TYPES = ['keyword', 'integer', 'float', 'text', 'bool', 'datetime', 'uuid'] as const
export type IndexType = (typeof INDEX_TYPES)[number]

export interface DeclaredIndex {
  key: string
  type: string
  tokenizer?: Tokenizer
}

const PREFIX = 'payload-index:'

export const indexLabelOf = (key: string): string => PREFIX + key
export const tokenizerLabelOf = (key: string): string => `payload-words:${key}`

function tokenizerIn(text: string | undefined): Tokenizer | undefined {
  try {
    return text ? checkedTokenizer(parseJson(text), 'the tokenizer') : undefined
  } catch {
    return undefined
  }
}

/** A label can be set to anything, so a key may be none that a filter could name, and a tokenizer none at all. */
export function declaredIndexes(labels: Array<Pick<Label, 'name' | 'value'>>): DeclaredIndex[] {
  return labels
    .filter(({ name, value }) => name.startsWith(PREFIX) && value !== '')
    .map(({ name, value: type }) => {
      const key = name.slice(PREFIX.length)
      if (type !== 'text') return { key, type }
      const tokenizer = tokenizerIn(labels.find((label) => label.name === tokenizerLabelOf(key))?.value)
      return { key, type, ...(tokenizer && { tokenizer }) }
    })
}
