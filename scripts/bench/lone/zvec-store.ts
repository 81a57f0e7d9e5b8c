import { createRequire } from 'node:module'
import { availableParallelism, tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as turn } from 'node:timers/promises'
import { mapSome } from '../../../src/api/calls.ts'
import { chunks } from '../../../src/core/collections.ts'
import type { DataSet } from '../common/data.ts'
import { K } from '../common/measures.ts'
import { binaryOf, installOutside, manifestOf } from '../common/outside.ts'
import { queriesPerSecond } from '../real/timing.ts'
import { BATCH_RECORDS, type Found, PAGE_RECORDS, type Store, type Where } from './store.ts'

export const ZVEC_FOLDER: string = join(tmpdir(), 'semord-bench-zvec')
const PACKAGE = '@zvec/zvec'
const METRIC_NAMES = { l2: 'L2', cosine: 'COSINE', dot: 'IP' }
const MAX_EF = 2048

/** Installs zvec there if need be. Its install script would fail before its binary is there, and does nothing else. */
export function installZvec(folder: string): void {
  installOutside(folder, (install) => {
    install('--ignore-scripts', PACKAGE)
    install('--ignore-scripts', binaryOf(folder, PACKAGE))
  })
}

/** The least ef that is enough, or else the most. */
async function leastEf(isEnough: (ef: number) => Promise<boolean>): Promise<number> {
  let [short, enough] = [K - 1, K]
  while (enough < MAX_EF && !(await isEnough(enough))) [short, enough] = [enough, Math.min(2 * enough, MAX_EF)]
  while (enough - short > 1) {
    const middle = (short + enough) >> 1
    if (await isEnough(middle)) enough = middle
    else short = middle
  }
  return enough
}

const filterOf = (where: Where): string => ('user' in where ? `user = '${where.user}'` : `day >= '${where.fromDay}'`)

/** zvec with an HNSW index of the vectors, and inverted indexes of `user` and `day`. */
export function createZvec(installed: string, folder: string, { dimensions, metric }: DataSet): Store {
  const zvec = createRequire(join(installed, 'package.json'))(PACKAGE)
  const { HNSW, INVERT } = zvec.ZVecIndexType
  const { STRING, VECTOR_FP32 } = zvec.ZVecDataType
  const graph = { indexType: HNSW, metricType: zvec.ZVecMetricType[METRIC_NAMES[metric]], m: 16, efConstruction: 100 }
  const schema = new zvec.ZVecCollectionSchema({
    name: 'bench',
    vectors: { name: 'vector', dataType: VECTOR_FP32, dimension: dimensions, indexParams: graph },
    fields: [
      { name: 'text', dataType: STRING },
      ...['user', 'day'].map((name) => ({ name, dataType: STRING, indexParams: { indexType: INVERT } })),
    ],
  })
  let collection = zvec.ZVecCreateAndOpen(folder, schema)
  let tuned = { ef: K, inFlight: availableParallelism() }

  const request = (vector: Float32Array, ef: number): object => ({
    fieldName: 'vector',
    vector,
    topk: K,
    params: { indexType: HNSW, ef },
  })
  // Asynchronous queries run on libuv's threads: with over four cores, set UV_THREADPOOL_SIZE to their number.
  const queryMany = (vectors: Float32Array[], { ef, inFlight } = tuned): Promise<Found[]> =>
    mapSome(vectors, inFlight, (vector) => collection.query(request(vector, ef)))

  return {
    name: 'zvec',
    folder,
    get settings() {
      return `zvec ${manifestOf(installed, PACKAGE).version}, ef ${tuned.ef}`
    },
    async load(records) {
      for (const batch of chunks(records, BATCH_RECORDS)) {
        const documents = batch.map(({ id, vector, payload }) => ({ id, vectors: { vector }, fields: payload }))
        const refused = collection.insertSync(documents).find(({ ok }: { ok: boolean }) => !ok)
        if (refused !== undefined) throw new Error(`zvec refused a record: ${refused.message}`)
        // A peer may live in this process.
        await turn()
      }
      await collection.optimize()
    },
    async tune(recall, { vectors, recallOf }) {
      const ef = await leastEf(async (ef) => recallOf(await queryMany(vectors, { ...tuned, ef })) >= recall)
      const forms = [1, 4, 16].map((perCore) => ({ ef, inFlight: perCore * availableParallelism() }))
      const stores = forms.map((form) => ({ queryMany: (some: Float32Array[]) => queryMany(some, form) }))
      const rates = await queriesPerSecond(stores, vectors.slice(0, 300))
      tuned = forms[rates.indexOf(Math.max(...rates))]
      return recallOf(await queryMany(vectors))
    },
    // For one query at a time, the synchronous call is the quicker.
    query: async (vector, where) =>
      collection.querySync({ ...request(vector, tuned.ef), ...(where && { filter: filterOf(where) }) }),
    queryMany,
    page: async (user) => collection.querySync({ filter: filterOf({ user }), topk: PAGE_RECORDS }),
    close: async () => collection.closeSync(),
    async open() {
      collection = zvec.ZVecOpen(folder)
    },
  }
}
