// The application workload on a few processes behind HTTP, beside zvec in this one. Then one more peer joins.
import { join, resolve } from 'node:path'
import type { Command } from 'commander'
import { integer } from '../../../src/cli/options.ts'
import { DEFAULT_RECALL, DEFAULT_REPLICAS } from '../../../src/core/limits.ts'
import { type DataSet, loadData } from '../common/data.ts'
import { cpuSecondsOf, loadsOf, peakOverMean } from '../common/measures.ts'
import { count, experiment, type Flags, type Sized } from '../common/options.ts'
import { progress } from '../common/results.ts'
import type { Documents } from '../lone/documents.ts'
import type { Store } from '../lone/store.ts'
import { serve, Workload, workloadDocuments } from '../lone/workload.ts'
import { createZvec, installZvec, ZVEC_FOLDER } from '../lone/zvec-store.ts'
import { times } from '../page/markdown.ts'
import { type Joined, swarmAppResults } from './figures.ts'
import { COLLECTION, HttpStore } from './http-store.ts'
import { RealSwarm, settle } from './swarm.ts'

interface SwarmAppFlags extends Flags, Sized {
  peers: number
  replicas: number
  filterQueries: number
  alone?: boolean
  join: boolean
  zvec: string
}

async function joinOne(swarm: RealSwarm, store: Store, data: DataSet, documents: Documents): Promise<Joined> {
  progress('one more peer joins')
  const [began, cpuBefore] = [performance.now(), cpuSecondsOf(swarm.pids)]
  await swarm.addPeer()
  const status = await settle(swarm.database)
  const seconds = (performance.now() - began) / 1000
  const peerCpuSeconds = cpuSecondsOf(swarm.pids) - cpuBefore
  const [{ count }] = status.scopes
  if (status.peers.length !== swarm.pids.length || count !== data.base.length)
    throw new Error(`${status.peers.length} peers have settled, with ${count} records`)
  progress('settled')
  const [single] = await new Workload([store], data, documents).unfiltered(data.report)
  return { seconds, peerCpuSeconds, fullest: peakOverMean(loadsOf(status, COLLECTION)), single }
}

async function run(flags: SwarmAppFlags): Promise<void> {
  const { peers, replicas } = flags
  const data = await loadData(flags.data, flags)
  const documents = await workloadDocuments(data, flags.seed)
  if (!flags.alone) installZvec(resolve(flags.zvec))
  await RealSwarm.with({ peers, member: false, args: ['--http=0'] }, async (swarm) => {
    const store = new HttpStore(swarm)
    await store.create(data, replicas)
    const stores = flags.alone ? [store] : [store, createZvec(resolve(flags.zvec), join(swarm.folder, 'zvec'), data)]
    try {
      const { semord, zvec } = await serve(stores, data, documents, {
        ...flags,
        recall: DEFAULT_RECALL,
        coldQueries: 0,
      })
      const joined = flags.join ? await joinOne(swarm, store, data, documents) : undefined
      const setting = { data: data.name, records: data.base.length, peers, replicas }
      const figures = { semord: { ...semord, loadCpuSeconds: store.loadCpuSeconds }, zvec, joined }
      if (flags.alone) return console.log(swarmAppResults.lineOf(setting, figures))
      swarmAppResults.save(flags.out, setting, figures)
      const [load, query] = [semord.loadSeconds / zvec.loadSeconds, semord.single.median / zvec.single.median]
      const joining = joined && joined.seconds / zvec.loadSeconds
      progress(`over zvec: load ${times(load)}, query ${times(query)}, join ${times(joining)}`)
    } finally {
      for (const each of stores) await each.close()
    }
  })
}

export function swarmAppCommand(program: Command): void {
  experiment(program, 'swarm-app', 'the workload of a document store behind HTTP, beside zvec; then a peer joins', {})
    .option('--peers <n>', 'before the join', count, 3)
    .option('--replicas <n>', 'copies', count, DEFAULT_REPLICAS)
    .option('--filter-queries <n>', 'for each filtered case; 0 skips them', integer(0), 200)
    .option('--no-join', 'leave the join out')
    .option('--alone', 'without zvec, for profiling: nothing is saved')
    .option('--zvec <dir>', 'where zvec is installed on demand', ZVEC_FOLDER)
    .action(run)
}
