import { join } from 'node:path'
import { seededRandom } from '../../../src/core/random.ts'
import type { Payload } from '../../../src/index.ts'
import type { DataSet } from '../common/data.ts'
import { blender, uuid } from '../common/made-up.ts'
import { upTo } from '../common/measures.ts'
import { progress } from '../common/results.ts'
import { secondsOf } from '../real/timing.ts'
import { ChildPeer, compileChild } from './child-peer.ts'
import { inScratchFolder } from './disk.ts'

const BATCH_RECORDS = 1000
const PROGRESS_RECORDS = 250_000

export interface Contents {
  data: DataSet
  seed: number
  payloadOf(row: number): Payload | undefined
  /** Payload keys that are declared before the load. */
  indexed: string[]
  tenant?: string
}

/** A folder of so many records, and the processes that serve it one after another. */
export class Subject {
  constructor(
    readonly records: number,
    readonly folder: string,
    readonly start: () => ChildPeer,
  ) {}

  /** Lends a subject of each size. Their processes and folders are gone afterwards. */
  static with<T>(sizes: number[], work: (subjects: Subject[]) => Promise<T>): Promise<T> {
    return inScratchFolder(async (scratch, closing) => {
      const program = await compileChild(scratch)
      const subjects = sizes.map((records, i) => {
        const folder = join(scratch, String(i))
        return new Subject(records, folder, () => closing(new ChildPeer(program, folder)))
      })
      return work(subjects)
    })
  }

  /** The set's rows, and then blends of them. Only one batch at a time is in the peer's process. */
  async load({ data, seed, payloadOf, indexed, tenant }: Contents): Promise<{ peer: ChildPeer; seconds: number }> {
    const { base, dimensions, metric } = data
    const random = seededRandom(seed)
    const blend = blender(base, random)
    const peer = this.start()
    await peer.call('open', { dimensions, metric, tenant })
    for (const key of indexed) await peer.call('createIndex', key)
    const seconds = await secondsOf(async () => {
      for (let first = 0; first < this.records; first += BATCH_RECORDS) {
        if (first % PROGRESS_RECORDS === 0) progress(`loading: ${first} of ${this.records}`)
        const batch = upTo(Math.min(BATCH_RECORDS, this.records - first)).map((i) => ({
          id: uuid(random),
          vector: base[first + i] ?? blend(),
          payload: payloadOf(first + i),
        }))
        await peer.call('upsert', batch)
      }
      await peer.call('settle')
    })
    return { peer, seconds }
  }
}
