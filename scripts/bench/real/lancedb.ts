import { createRequire } from 'node:module'
import { join } from 'node:path'
import { type DataSet, flatten } from '../common/data.ts'
import { K, upTo } from '../common/measures.ts'
import { binaryOf, installOutside, manifestOf } from '../common/outside.ts'
import { type Searcher, timeQueries } from './timing.ts'

const PACKAGE = '@lancedb/lancedb'
const TUNING_QUERIES = 200

/** Installs LanceDB there if need be, with this machine's binary and without its optional embedding libraries. */
export function installLanceDb(folder: string): void {
  installOutside(folder, (install) => {
    install(PACKAGE, 'apache-arrow@18')
    install(binaryOf(folder, PACKAGE))
  })
}

interface Tuning {
  nprobes?: number
  ef?: number
  refineFactor?: number
}

export interface LanceDb {
  version: string
  /** The quickest index and settings that reach the recall on the tuning queries. */
  tunedFor(recall: number): Promise<{ searcher: Searcher; settings: string }>
}

/** Embedded LanceDB, with a table for each of its two indexes that suit a high recall. */
export async function openLanceDb(installed: string, folder: string, data: DataSet): Promise<LanceDb> {
  const require = createRequire(join(installed, 'package.json'))
  const [lance, arrow] = [require(PACKAGE), require('apache-arrow')]
  const { base, dimensions, tuning } = data
  const item = new arrow.Field('item', new arrow.Float32(), true)
  const child = arrow.makeData({ type: item.type, data: flatten(base) })
  const list = arrow.makeData({ type: new arrow.FixedSizeList(dimensions, item), length: base.length, child })
  const rows = new arrow.Table({ row: arrow.makeVector(Int32Array.from(base.keys())), vector: arrow.makeVector(list) })
  const database = await lance.connect(folder)

  const efs = [10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 256]
  const indexes = {
    IVF_FLAT: {
      config: lance.Index.ivfFlat({ numPartitions: Math.round(Math.sqrt(base.length)) }),
      ladders: [[...upTo(8).map((n) => n + 1), ...efs].map((nprobes) => ({ nprobes }))],
    },
    IVF_HNSW_SQ: {
      config: lance.Index.hnswSq({ numPartitions: 1, m: 16, efConstruction: 100 }),
      ladders: [efs.map((ef) => ({ ef })), efs.filter((ef) => ef >= 2 * K).map((ef) => ({ ef, refineFactor: 2 }))],
    },
  }
  const ladders: Array<Array<{ searcher: Searcher; settings: string }>> = []
  for (const [name, index] of Object.entries(indexes)) {
    const table = await database.createTable(name, rows)
    await table.createIndex('vector', { config: index.config })
    const stepOf = (settings: Tuning): { searcher: Searcher; settings: string } => ({
      settings: [name, ...Object.entries(settings).map((pair) => pair.join(' '))].join(', '),
      searcher: (vector) => async () => {
        let query = table.vectorSearch(vector).select(['row', '_distance']).limit(K)
        for (const [setting, value] of Object.entries(settings)) query = query[setting](value)
        return [...(await query.toArrow()).getChild('row').toArray()]
      },
    })
    ladders.push(...index.ladders.map((ladder: Tuning[]) => ladder.map(stepOf)))
  }

  const queries = { vectors: tuning.vectors.slice(0, TUNING_QUERIES), truth: tuning.truth }
  return {
    version: manifestOf(installed, PACKAGE).version,
    async tunedFor(recall) {
      const enough = []
      for (const ladder of ladders) {
        for (const step of ladder) {
          const [timed] = await timeQueries([step.searcher], queries)
          if (timed.recall < recall) continue
          enough.push(step)
          break
        }
      }
      if (enough.length === 0) throw new Error(`no setting of LanceDB reached a recall of ${recall}`)
      const searchers = enough.map(({ searcher }) => searcher)
      const medians = (await timeQueries(searchers, queries)).map(({ median }) => median)
      return enough[medians.indexOf(Math.min(...medians))]
    },
  }
}
