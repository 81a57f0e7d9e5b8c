// A document store's day, on one embedded peer and on zvec in the same process.
import { join, resolve } from 'node:path'
import { type Command, Option } from 'commander'
import { integer } from '../../../src/cli/options.ts'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { type DataSet, loadData } from '../common/data.ts'
import { experiment, type Sized, share } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { FILTERED_KEYS } from '../common/users.ts'
import { times } from '../page/markdown.ts'
import { secondsOf } from '../real/timing.ts'
import { inScratchFolder } from './disk.ts'
import type { Documents } from './documents.ts'
import { appResults, type Plain } from './figures.ts'
import { createSemord } from './semord-store.ts'
import type { Store } from './store.ts'
import { COLD_ROUND_QUERIES, serve, type WorkloadFlags, workloadDocuments } from './workload.ts'
import { createZvec, installZvec, ZVEC_FOLDER } from './zvec-store.ts'

interface AppFlags extends WorkloadFlags, Sized {
  only?: 'semord' | 'zvec'
  zvec: string
}

/** A peer that is told nothing beforehand. It is gone before the other stores open. */
function servePlain(data: DataSet, { records }: Documents): Promise<Plain> {
  return inScratchFolder(async (folder, closing) => {
    const store = closing(await createSemord(folder, data, []))
    progress('loading semord with no declared index')
    const loadSeconds = await secondsOf(() => store.load(records))
    const [vector] = data.report.vectors
    await store.query(data.tuning.vectors[0])
    const firstFilterMs = 1000 * (await secondsOf(() => store.query(vector, { user: String(records[0].payload.user) })))
    return { loadSeconds, firstFilterMs }
  })
}

async function run(flags: AppFlags): Promise<void> {
  const data = await loadData(flags.data, flags)
  const documents = await workloadDocuments(data, flags.seed)
  if (flags.only !== 'semord') installZvec(resolve(flags.zvec))
  const plain = flags.only === undefined ? await servePlain(data, documents) : undefined
  const figures = await inScratchFolder(async (folder, closing) => {
    const stores: Store[] = []
    if (flags.only !== 'zvec') stores.push(closing(await createSemord(join(folder, 'semord'), data, FILTERED_KEYS)))
    if (flags.only !== 'semord') stores.push(closing(createZvec(resolve(flags.zvec), join(folder, 'zvec'), data)))
    return serve(stores, data, documents, flags)
  })
  const setting = { data: data.name, records: data.base.length, asked: flags.recall }
  if (plain === undefined) return console.log(appResults.lineOf(setting, figures))
  const { semord, zvec } = figures
  appResults.save(flags.out, setting, { semord: { ...semord, plain }, zvec })
  const ratios = [
    `load ${times(semord.loadSeconds / zvec.loadSeconds)}`,
    `load with no declared index ${times(plain.loadSeconds / zvec.loadSeconds)}`,
    `unfiltered ${times(semord.single.median / zvec.single.median)}`,
    ...Object.entries(semord.filtered).map(
      ([name, { median }]) => `${name} ${times(median / zvec.filtered[name].median)}`,
    ),
  ]
  progress(`Semord's times over zvec's: ${ratios.join(', ')}`)
}

export function appCommand(program: Command): void {
  experiment(program, 'app', 'the workload of a document store on one embedded peer, beside zvec', {})
    .option('--recall <share>', 'what Semord is asked for, and zvec when it runs alone', share, DEFAULT_RECALL)
    .option('--filter-queries <n>', 'for each filtered case; 0 skips them', integer(0), 200)
    .option('--cold-queries <n>', 'with a cold page cache; 0 skips them', integer(0), 3 * COLD_ROUND_QUERIES)
    .addOption(new Option('--only <store>', 'for profiling: nothing is saved').choices(['semord', 'zvec']))
    .option('--zvec <dir>', 'where zvec is installed on demand', ZVEC_FOLDER)
    .action(run)
}
