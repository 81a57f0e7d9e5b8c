import type { Row } from '../../formats/types.ts'
import { sizeOf } from './writer.ts'

// A producer that pauses this long is no bulk load, and its rows should be stored as they come.
const PAUSE_MS = 1000

export interface Head {
  rows: Row[]
  /** The whole stream, head included. It empties `rows`, so that they can be freed. */
  all: AsyncIterable<Row[]>
}

async function pauses(next: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined
  const pause = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, PAUSE_MS, true)
  })
  return Promise.race([next.then(() => false), pause]).finally(() => clearTimeout(timer))
}

/** Looks ahead in a stream: by one row at least, if there is one, and by about `maxBytes` at most. */
export async function takeHead(batches: AsyncIterable<Row[]>, maxBytes: number): Promise<Head> {
  const iterator = batches[Symbol.asyncIterator]()
  const rows: Row[] = []
  let bytes = 0
  let next: Promise<IteratorResult<Row[]>> | undefined
  while (rows.length === 0 || bytes < maxBytes) {
    next = iterator.next()
    if (rows.length > 0 && (await pauses(next))) break
    const { done, value } = await next
    if (done) break
    next = undefined
    for (const row of value) {
      rows.push(row)
      bytes += sizeOf(row)
    }
  }
  async function* all(): AsyncGenerator<Row[]> {
    yield rows.splice(0)
    for (let step = await (next ?? iterator.next()); !step.done; step = await iterator.next()) yield step.value
  }
  return { rows, all: all() }
}
