// Parts of a payload, named by the keys that filters use. No function here changes what it is given.
import * as v from 'valibot'
import { isJsonObject, type Json, type Payload } from '../../core/json.ts'
import { EACH, parseKey, type Step } from '../../filter/key.ts'

export const payload = v.custom<Payload>(isJsonObject, 'must be an object')

export const key: v.GenericSchema<string, Step[]> = v.pipe(
  v.string(),
  v.transform((text) => parseKey(text, 'the key')),
)

/** A key as the library takes it. `place` names it in an error. */
export function keyText(place: string): v.GenericSchema<string> {
  return v.pipe(
    v.string(),
    v.transform((text) => {
      parseKey(text, place)
      return text
    }),
  )
}

/** The rest of each key that begins with this step. */
function below(keys: Step[][], step: string | number): Step[][] {
  return keys
    .filter(([first]) => first === step || (first === EACH && typeof step === 'number'))
    .map((steps) => steps.slice(1))
}

/** Rebuilds an object or an array from what `rewrite` makes of each child. Undefined leaves a child out. */
function mapChildren(value: Json, rewrite: (child: Json, step: string | number) => Json | undefined): Json {
  if (Array.isArray(value)) return value.map(rewrite).filter((child) => child !== undefined)
  if (!isJsonObject(value)) return value
  const entries = Object.entries(value).map(([name, child]) => [name, rewrite(child, name)])
  return Object.fromEntries(entries.filter(([, child]) => child !== undefined))
}

export function include(value: Json, keys: Step[][]): Json {
  return mapChildren(value, (child, step) => {
    const rests = below(keys, step)
    if (rests.length === 0) return undefined
    return rests.some((rest) => rest.length === 0) ? child : include(child, rests)
  })
}

export function exclude(value: Json, keys: Step[][]): Json {
  return mapChildren(value, (child, step) => {
    const rests = below(keys, step)
    if (rests.length === 0) return child
    return rests.some((rest) => rest.length === 0) ? undefined : exclude(child, rests)
  })
}

/** To Qdrant, setting a field to null removes it. */
export const isRemovedBy = (added: Payload, name: string): boolean => Object.hasOwn(added, name) && added[name] === null

/** Merges the fields into the object at the key. What is on the way there and of another kind is replaced. */
export function mergeAt(value: Json | undefined, [step, ...rest]: Step[], added: Payload): Json {
  const object = isJsonObject(value) ? value : {}
  if (step === undefined)
    return Object.fromEntries(Object.entries({ ...object, ...added }).filter(([name]) => !isRemovedBy(added, name)))
  if (typeof step === 'string')
    return { ...object, [step]: mergeAt(Object.hasOwn(object, step) ? object[step] : undefined, rest, added) }
  if (!Array.isArray(value)) return []
  return value.map((child, index) => (step === EACH || step === index ? mergeAt(child, rest, added) : child))
}
