import { isJsonObject, type Json, type Payload } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { refuse, textOf } from './shape.ts'

export const EACH = Symbol('each element')
export type Step = string | number | typeof EACH

/** A path into a payload. Equal paths have equal text, which is itself a key. */
export interface PayloadKey {
  text: string
  steps: Step[]
}

const MAX_STEPS = 128
/** No array is this long, and a larger number might not be written in digits. */
const MAX_INDEX = 2 ** 32
const PLAIN_NAME = /^[^."[\]]+$/
const SEGMENT = /(?:"([^"]*)"|([^."[\]]+))((?:\[\d*\])*)(\.(?!$)|$)/y

export function parseKey(key: string, place: string): Step[] {
  const steps: Step[] = []
  SEGMENT.lastIndex = 0
  do {
    const found = SEGMENT.exec(key)
    if (found === null) refuse(place, `${quote(key)} is not a key; write a, a.b, a[].b, a[0] or "a.b"`)
    steps.push(found[1] ?? found[2])
    for (const [, index] of found[3].matchAll(/\[(\d*)\]/g))
      steps.push(index === '' ? EACH : Math.min(Number(index), MAX_INDEX))
    if (steps.length > MAX_STEPS) refuse(place, `has more than ${MAX_STEPS} parts`)
  } while (SEGMENT.lastIndex < key.length)
  return steps
}

function collect(value: Json, steps: Step[], at: number, found: Json[]): Json[] {
  const step = steps[at]
  if (at === steps.length) found.push(value)
  else if (Array.isArray(value)) {
    if (step === EACH) for (const item of value) collect(item, steps, at + 1, found)
    else if (typeof step === 'number' && step < value.length) collect(value[step], steps, at + 1, found)
  } else if (typeof step === 'string' && isJsonObject(value) && Object.hasOwn(value, step))
    collect(value[step], steps, at + 1, found)
  return found
}

function keyFrom(steps: Step[]): PayloadKey {
  const parts = steps.map((step) => {
    if (typeof step === 'string') return PLAIN_NAME.test(step) ? `.${step}` : `."${step}"`
    return step === EACH ? '[]' : `[${step}]`
  })
  return { text: parts.join('').slice(1), steps }
}

export function keyOf(key: unknown, place: string): PayloadKey {
  const text = textOf(key, place)
  return PLAIN_NAME.test(text) ? { text, steps: [text] } : keyFrom(parseKey(text, place))
}

/** The key that reaches `inner` in every element of an array, unless it would be too long. */
export function keyWithin(array: PayloadKey, inner: PayloadKey): PayloadKey | undefined {
  const steps: Step[] = [...array.steps, EACH, ...inner.steps]
  return steps.length > MAX_STEPS ? undefined : keyFrom(steps)
}

export function valuesAt(key: PayloadKey, payload: Payload): Json[] {
  return collect(payload, key.steps, 0, [])
}

/** One spelling for each path: `"a".b` and `a.b` give the same. A bad key is an InvalidInputError. */
export function canonicalKey(key: string): string {
  return keyOf(key, 'the key').text
}

/** Lists what `match` sees at a key: the values that it reaches, with the elements of an array in the array's place. */
export function elementsAt(key: string): (payload: Payload) => Json[] {
  const parsed = keyOf(key, 'the key')
  return (payload) => {
    const values = valuesAt(parsed, payload)
    return values.some(Array.isArray) ? ((values as unknown[]).flat() as Json[]) : values
  }
}
