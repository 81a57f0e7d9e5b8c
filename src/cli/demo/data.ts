import { fileURLToPath } from 'node:url'
import type { StoredRecord } from '../../api/types.ts'
import { sampleOf, seededRandom } from '../../core/random.ts'
import type { ReadOptions } from '../../formats/types.ts'
import { grouped } from '../format.ts'
import { idOf, openFile, vectorRows } from '../import/source.ts'
import { sizeOf } from '../import/writer.ts'
import { note } from '../output.ts'

export interface DemoData {
  title: string
  records: StoredRecord[]
  /** Rows of the same file, which the swarm never sees before it is asked. */
  queries: StoredRecord[]
}

// All peers share one process, and the demo should end within a minute.
const MAX_ROWS = 20_000
const MAX_BYTES = 32 * 1024 * 1024
const MAX_QUERIES = 100

const asset = (name: string): string => fileURLToPath(new URL(`../../../assets/${name}`, import.meta.url))

async function readRows(file: string, options: ReadOptions): Promise<{ name: string; rows: StoredRecord[] }> {
  const source = await openFile(file, options)
  const rows: StoredRecord[] = []
  let bytes = 0
  for await (const batch of vectorRows(source)) {
    for (const row of batch) {
      if (rows.length === MAX_ROWS || bytes >= MAX_BYTES) {
        note(`The demo takes the first ${grouped(rows.length)} rows. \`semord insert\` takes any number.`)
        return { name: source.name, rows }
      }
      rows.push({ id: idOf(row, source), vector: row.vector as Float32Array, payload: row.payload })
      bytes += sizeOf(row)
    }
  }
  return { name: source.name, rows }
}

export async function loadDemoData(file: string | undefined, options: ReadOptions): Promise<DemoData> {
  const { name, rows } = await (file === undefined
    ? readRows(asset('fashion-mnist.u8bin.gz'), { payloads: asset('fashion-mnist-labels.csv') })
    : readRows(file, options))
  if (rows.length < 2) throw new Error(`${name} has too few rows: the demo needs one to store and one to ask with`)
  const queries = sampleOf(rows, Math.min(MAX_QUERIES, Math.ceil(rows.length / 10)), seededRandom(1))
  return {
    title: file === undefined ? 'Fashion-MNIST (Zalando Research, MIT licence)' : name,
    records: rows.filter((row) => !queries.includes(row)),
    queries,
  }
}
