import { InvalidInputError } from '../core/errors.ts'
import { quote } from '../core/text.ts'

/** The scope label that names the model whose vectors the scope holds. */
export const EMBED_MODEL_LABEL = 'embed-model'

/** Distances between the vectors of two models mean nothing, even where their lengths agree. */
export function checkEmbedModel(scopeName: string, labels: Record<string, string>, model: string): void {
  const known = labels[EMBED_MODEL_LABEL]
  if (known === undefined || known === model) return
  throw new InvalidInputError(
    `the scope ${quote(scopeName)} holds vectors of the model ${quote(known)}, not ${quote(model)}; use that model, or another scope`,
  )
}
