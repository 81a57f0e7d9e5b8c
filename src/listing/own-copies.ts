// A version's contents never change, so an ingress that holds the records of a page need not fetch or test them again.
import { firstBatch } from '../core/collections.ts'
import { NO_BYTES, versionText } from '../core/rows.ts'
import type { Item, Selected } from '../generated/messages.ts'
import { NO_SLOT } from '../store/entries.ts'
import type { RecordStore } from '../store/record-store.ts'

/** As many of the leading records as fit one answer. Nothing unless this peer has each in the version that is listed. */
export function ownCopies(
  { table, contents }: RecordStore,
  scope: bigint,
  listed: Array<{ row?: Selected }>,
  withoutVectors: boolean,
): Item[] | undefined {
  const rows = table.of(scope)
  const { time, writer } = rows.columns
  const held: Array<{ row: Selected; slot: number }> = []
  for (const { row } of listed) {
    if (row === undefined) return undefined
    const slot = rows.ids.find(row.id)
    if (slot === NO_SLOT || time[slot] !== row.time || writer[slot] !== row.writer) return undefined
    held.push({ row, slot })
  }

  const { vectorBytes, payloadBytes } = rows.contents
  const bytesOf = ({ row, slot }: (typeof held)[number]): number =>
    (withoutVectors ? 0 : vectorBytes[slot]) + payloadBytes[slot] + 3 * row.id.length
  const items: Item[] = []
  for (const { row, slot } of firstBatch(held, bytesOf)) {
    const vector = withoutVectors ? NO_BYTES : new Uint8Array(vectorBytes[slot])
    const payload = withoutVectors || contents.vectorInto(rows, slot, vector) ? contents.payload(rows, slot) : undefined
    if (payload === undefined) return undefined
    items.push({ id: row.id, vector, payload, version: versionText(row) })
  }
  return items
}
