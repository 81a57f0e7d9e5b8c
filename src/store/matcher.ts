import { type Payload, parseJson } from '../core/json.ts'
import { compileFilter } from '../filter/index.ts'

export type Matcher = (id: string, payloadJson: string) => boolean

/** Tests stored records against a filter given as JSON text. The empty text is no filter. */
export function matcherFor(filterJson: string): Matcher | undefined {
  if (filterJson === '') return undefined
  const passes = compileFilter(parseJson(filterJson))
  return (id, payloadJson) => passes(id, payloadJson === '' ? {} : (parseJson(payloadJson) as Payload))
}
