import type { Json, Payload } from '../core/json.ts'
import { elementsAt } from '../filter/index.ts'
import { canonical } from '../filter/value-tests.ts'
import { payloadFrom } from '../store/matcher.ts'
import type { RecordStore } from '../store/record-store.ts'
import { SCALES } from './dictionary.ts'
import type { FieldIndex } from './field-index.ts'

/** The values that a scope's records have at one key: from its index, and from the payload where that cannot tell. */
export class KeyValues {
  private readonly elementsOf: (payload: Payload) => Json[]
  private readonly indexed: (slot: number) => Json[] | undefined

  constructor(
    private readonly records: RecordStore,
    private readonly scope: bigint,
    key: string,
    private readonly index: FieldIndex | undefined,
  ) {
    this.elementsOf = elementsAt(key)
    this.indexed = index === undefined ? () => undefined : readerOf(index)
  }

  /**
   * Of the record that is in the slot now: each string, number and boolean that `elementsAt` gives, once and in no
   * order. An integer beyond 2^53 is a bigint however it was written. Nulls and objects may stand among them.
   */
  at(slot: number): Json[] {
    return this.indexed(slot) ?? this.read(slot)
  }

  /** The record's one value, rounded, if the index has it and it is on that scale. Otherwise NaN. */
  rankAt(slot: number, scale: 'number' | 'date'): number {
    const { index } = this
    if (index === undefined || !index.knows(slot) || index.termsBySlot.sizeOf(slot) !== 1) return Number.NaN
    const term = index.termsBySlot.at(slot, 0)
    const { columns } = index.dictionary
    return columns.scale[term] === SCALES[scale] ? columns.rank[term] : Number.NaN
  }

  private read(slot: number): Json[] {
    const rows = this.records.table.of(this.scope)
    const payload = rows.ids.has(slot) ? this.records.contents.payload(rows, slot) : undefined
    return payload === undefined ? [] : [...new Set(this.elementsOf(payloadFrom(payload)).map(canonical))]
  }
}

function readerOf(index: FieldIndex): (slot: number) => Json[] | undefined {
  const { termsBySlot } = index
  const decode = index.dictionary.decoding((value) => value)
  return (slot) => {
    if (!index.knows(slot)) return undefined
    const values: Json[] = []
    for (let i = 0, size = termsBySlot.sizeOf(slot); i < size; i++) {
      const value = decode(termsBySlot.at(slot, i))
      if (value === undefined) return undefined
      values.push(value)
    }
    return values
  }
}
