import type { Random } from '../../../src/core/ports.ts'
import type { Payload } from '../../../src/index.ts'
import { type DataSet, readPayloads } from '../common/data.ts'
import { uuid } from '../common/made-up.ts'

export interface Document {
  id: string
  vector: Float32Array
  payload: Payload
}

/** A data set's records as an application has them: with UUIDs as ids, and with their payloads. */
export interface Documents {
  records: Document[]
  rowsOf(found: ReadonlyArray<{ id: string }>): number[]
}

export async function documentsOf(data: DataSet, random: Random): Promise<Documents> {
  const payloads = await readPayloads(data)
  const records = data.base.map((vector, row) => ({ id: uuid(random), vector, payload: payloads?.[row] ?? {} }))
  const rows = new Map(records.map(({ id }, row) => [id, row]))
  return { records, rowsOf: (found) => found.map(({ id }) => rows.get(id) as number) }
}
