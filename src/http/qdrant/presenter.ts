// Turns records into points, with the parts that a request asks for.
import * as v from 'valibot'
import { UNNAMED } from '../../core/bundle.ts'
import { isJsonObject, type Json, type Payload, stringifyJson } from '../../core/json.ts'
import type { Hit, Scope } from '../../index.ts'
import { HttpError } from '../answers.ts'
import { fields } from '../body.ts'
import { type PointId, toPointId } from './ids.ts'
import type { Listed } from './listing.ts'
import type { OrderValue } from './order.ts'
import { exclude, include, key } from './payloads.ts'
import { checkVectorNames, shortFloat, vectorsIn } from './vectors.ts'

const MAX_ANSWER_MIB = 128
const BYTES_A_POINT = 64
const BYTES_A_NUMBER = 12
const MAX_KEYS = 1024

export const keys = v.pipe(v.array(key), v.maxLength(MAX_KEYS, `must list at most ${MAX_KEYS} keys`))

const withPayload = v.lazy((given) => {
  if (Array.isArray(given)) return keys
  if (!isJsonObject(given)) return v.boolean('must be true, false, a list of keys, {include} or {exclude}')
  return Array.isArray(given.exclude) ? fields({ exclude: keys }) : fields({ include: keys })
})
const withVector = v.lazy((given) => (Array.isArray(given) ? v.array(v.string()) : v.boolean()))

/** The fields of a request that choose the parts. Qdrant takes `with_vectors` too. */
export const partFields = {
  with_payload: v.optional(withPayload),
  with_vector: v.optional(withVector),
  with_vectors: v.optional(withVector),
}
export type Parts = v.InferOutput<v.ObjectSchema<typeof partFields, undefined>>

type ShownVector = number[] | { indices: number[]; values: number[] }
type Shown = Listed & Pick<Hit, 'vector' | 'vectors'>

export interface Point {
  id: PointId
  payload?: Json
  vector?: ShownVector | Record<string, ShownVector>
  order_value?: OrderValue
}

export interface ScoredPoint extends Point {
  version: number
  score: number
}

const vectorsWanted = (parts: Parts): boolean | string[] => parts.with_vector ?? parts.with_vectors ?? false

export function checkParts(scope: Scope, parts: Parts): void {
  const wanted = vectorsWanted(parts)
  if (Array.isArray(wanted)) checkVectorNames(scope, wanted)
}

export function wantsVectors(parts: Parts): boolean {
  const wanted = vectorsWanted(parts)
  return Array.isArray(wanted) ? wanted.length > 0 : wanted
}

function payloadPart(payload: Payload, wanted: Parts['with_payload']): Json | undefined {
  if (typeof wanted !== 'object') return wanted ? payload : undefined
  if (Array.isArray(wanted)) return include(payload, wanted)
  return 'include' in wanted ? include(payload, wanted.include) : exclude(payload, wanted.exclude)
}

/** One for each request, whose answer it keeps from filling the peer's memory. */
export class Presenter {
  #bytes = 0

  point(record: Shown, parts: Parts): Point {
    const payload = payloadPart(record.payload, parts.with_payload)
    const vector = wantsVectors(parts) ? this.#vectorPart(record, vectorsWanted(parts)) : undefined
    this.#bytes += BYTES_A_POINT + stringifyJson(payload ?? null).length
    if (this.#bytes > MAX_ANSWER_MIB * 2 ** 20)
      throw new HttpError(400, `the answer would be larger than ${MAX_ANSWER_MIB} MiB; ask for fewer points at a time`)
    return { id: toPointId(record.id), payload, vector, order_value: record.orderValue }
  }

  /** The library's versions are no numbers. */
  scored(record: Shown, parts: Parts, score: number): ScoredPoint {
    const { id, payload, vector, order_value } = this.point(record, parts)
    return { id, version: 0, score: shortFloat(score), payload, vector, order_value }
  }

  /** The unnamed vector by itself comes as a bare array. */
  #vectorPart(record: Shown, wanted: boolean | string[]): Point['vector'] {
    const shown = new Map<string, ShownVector>()
    for (const [name, vector] of vectorsIn(record)) {
      if (Array.isArray(wanted) && !wanted.includes(name)) continue
      const isDense = vector instanceof Float32Array
      const values = Array.from(isDense ? vector : vector.values, shortFloat)
      shown.set(name, isDense ? values : { indices: Array.from(vector.indices), values })
      this.#bytes += BYTES_A_NUMBER * values.length * (isDense ? 1 : 2)
    }
    return (shown.size === 1 && shown.get(UNNAMED)) || Object.fromEntries(shown)
  }
}
