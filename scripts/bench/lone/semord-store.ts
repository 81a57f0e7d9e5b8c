import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import type { Filter } from '../../../src/index.ts'
import type { DataSet } from '../common/data.ts'
import { fromDay, ofUser } from '../common/users.ts'
import { LonePeer } from './peer.ts'
import { BATCH_RECORDS, PAGE_RECORDS, type Store, type Where } from './store.ts'

export const filterOf = (where: Where): Filter => ('user' in where ? ofUser(where.user) : fromDay(where.fromDay))

/** The payload keys in `indexed` are declared before any record is written. */
export async function createSemord(folder: string, { dimensions, metric }: DataSet, indexed: string[]): Promise<Store> {
  const peer = await LonePeer.create(folder, { dimensions, metric })
  for (const key of indexed) await peer.scope.createIndex(key)
  let recall = DEFAULT_RECALL
  const queryMany: Store['queryMany'] = async (vectors) =>
    (await peer.scope.queryMany(vectors, { recall })).map(({ hits }) => hits)
  return {
    name: 'semord',
    folder,
    get settings() {
      return `Semord, asked for ${recall}`
    },
    load: (records) => peer.load(records, BATCH_RECORDS),
    async tune(asked, { vectors, recallOf }) {
      recall = asked
      // Audits of the first round may change the peer's effort, so it is the second that counts.
      await queryMany(vectors)
      await peer.audited()
      const given = recallOf(await queryMany(vectors))
      await peer.audited()
      return given
    },
    query: async (vector, where) => (await peer.scope.query(vector, { recall, filter: where && filterOf(where) })).hits,
    queryMany,
    async page(user) {
      return (await peer.scope.page({ filter: filterOf({ user }), limit: PAGE_RECORDS, withVectors: false })).records
    },
    close: () => peer.close(),
    async open() {
      await peer.open()
      await peer.settle()
    },
  }
}
