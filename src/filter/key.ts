import { isJsonObject, type Json, type Payload } from '../core/json.ts'
import { quote } from '../core/text.ts'
import { refuse, textOf } from './shape.ts'

export const EACH = Symbol('each element')
export type Step = string | number | typeof EACH

const MAX_STEPS = 128
const SEGMENT = /(?:"([^"]*)"|([^."[\]]+))((?:\[\d*\])*)(\.(?!$)|$)/y

export function parseKey(key: string, place: string): Step[] {
  const steps: Step[] = []
  SEGMENT.lastIndex = 0
  do {
    const found = SEGMENT.exec(key)
    if (found === null) refuse(place, `${quote(key)} is not a key; write a, a.b, a[].b, a[0] or "a.b"`)
    steps.push(found[1] ?? found[2])
    for (const [, index] of found[3].matchAll(/\[(\d*)\]/g)) steps.push(index === '' ? EACH : Number(index))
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

/** Turns a key into a function that lists the values which the key reaches in a payload. */
export function compileKey(key: unknown, place: string): (payload: Payload) => Json[] {
  const steps = parseKey(textOf(key, place), place)
  return (payload) => collect(payload, steps, 0, [])
}
