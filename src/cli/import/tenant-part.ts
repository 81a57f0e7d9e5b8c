import { isJsonObject, type Json, type Payload } from '../../core/json.ts'
import { parseKey, type Step } from '../../filter/key.ts'

function along(value: Json, [step, ...rest]: Step[]): Json {
  if (typeof step !== 'string') return value
  return isJsonObject(value) && Object.hasOwn(value, step) ? { [step]: along(value[step], rest) } : {}
}

/** Cuts a payload down to what placement reads: the fields on the way to the tenant key, and any array there whole. */
export function tenantPart(tenant: string | null): (payload: Payload) => Payload | undefined {
  if (tenant === null) return () => undefined
  const steps = parseKey(tenant, 'the tenant')
  return (payload) => along(payload, steps) as Payload
}
