// Which tenant a record belongs to, and which a filter asks for. Every record that passes a filter which names tenants
// has the mark of one of them, or the mark of the shared records.
import { type Json, type Payload, parseJson } from '../core/json.ts'
import { hashKey } from '../core/keys.ts'
import { canonicalKey, elementsAt, namedValues } from '../filter/index.ts'
import { filterOf } from '../store/matcher.ts'

/** 32 bits that stand for a tenant, and are the high half of its records' positions. */
export type Mark = number

/** Of a record with no tenant, which no filter that names one can pass. */
export const UNMARKED: Mark = 0
/** Of a record with several. */
export const SHARED: Mark = 1

const MAX_NAMED = 256

/** A number and its text share a mark, since a command line cannot tell them apart. */
function markOfValue(value: Json): Mark {
  const text = typeof value === 'number' && Number.isInteger(value) ? BigInt(value).toString() : String(value)
  return Math.max(SHARED + 1, Number(hashKey(`tenant/${text}`) >> 32n))
}

function marksOfValues(values: Json[]): Mark[] {
  return [...new Set(values.filter((value) => typeof value !== 'object').map(markOfValue))]
}

export function markAmong(tenants: Mark[]): Mark {
  return tenants.length > 1 ? SHARED : (tenants[0] ?? UNMARKED)
}

export function marksIn(bytes: Uint8Array): Uint32Array {
  return new Uint32Array(new Uint8Array(bytes).buffer, 0, bytes.length >> 2)
}

const NOTHING_NAMED: ReadonlyMap<string, Json[]> = new Map()

/** For each key that a filter pins, the values of which a passing record has one. Throws for a bad filter. */
export function valuesNamedBy(filterJson: string): ReadonlyMap<string, Json[]> {
  const filter = filterOf(filterJson)
  return filter === undefined ? NOTHING_NAMED : namedValues(filter.clause)
}

export class Tenancy {
  private readonly key: string
  private readonly valuesOf: (payload: Payload) => Json[]

  constructor(key: string) {
    this.key = canonicalKey(key)
    this.valuesOf = elementsAt(key)
  }

  /** Of a record, by its payload as JSON text. */
  tenantsOf(payload: string): Mark[] {
    return payload === '' ? [] : marksOfValues(this.valuesOf(parseJson(payload) as Payload))
  }

  /** As messages carry them. */
  marksOf(records: Array<{ payload: string }>): Uint8Array {
    return new Uint8Array(Uint32Array.from(records, ({ payload }) => markAmong(this.tenantsOf(payload))).buffer)
  }

  /** Whether a filter names tenants, and few enough that it pays to look for each. */
  isNamedIn(named: ReadonlyMap<string, Json[]>): boolean {
    return (named.get(this.key)?.length ?? Number.POSITIVE_INFINITY) <= MAX_NAMED
  }

  tenantsIn(named: ReadonlyMap<string, Json[]>): Mark[] {
    return marksOfValues(named.get(this.key) ?? [])
  }
}
