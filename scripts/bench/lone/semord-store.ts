import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import type { Filter } from '../../../src/index.ts'
import type { DataSet } from '../common/data.ts'
import { LonePeer } from './peer.ts'
import { BATCH_RECORDS, PAGE_RECORDS, type Store, type Where } from './store.ts'

function filterOf(where: Where): Filter {
  if ('user' in where) return { must: [{ key: 'user', match: { value: where.user } }] }
  return { must: [{ key: 'day', range: { gte: where.fromDay } }] }
}

export async function createSemord(folder: string, { dimensions, metric }: DataSet): Promise<Store> {
  const peer = await LonePeer.create(folder, { dimensions, metric })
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
