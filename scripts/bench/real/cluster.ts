import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import type { Command } from 'commander'
import { mapSome } from '../../../src/api/calls.ts'
import type { QueryOptions, Scope } from '../../../src/index.ts'
import { type DataSet, loadData, nameOf } from '../common/data.ts'
import { countingTies } from '../common/grader.ts'
import { mean, type Quality, qualityOf, rowsOf } from '../common/measures.ts'
import { count, counts, experiment, type Flags, names, someOf } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { measureHash } from '../hash.ts'
import * as saved from './figures.ts'
import { measureFilters, readLabels } from './filters.ts'
import { installLanceDb, type LanceDb, openLanceDb } from './lancedb.ts'
import { load } from './load.ts'
import { library, RealSwarm, settle } from './swarm.ts'
import { queriesPerSecond, type Reference, type Searcher, singleIndex, timeQueries } from './timing.ts'

const PARTS = ['recall', 'staged', 'memory', 'filters', 'speed', 'lancedb', 'tenth', 'hash'] as const
type Part = (typeof PARTS)[number]

const RECALLS = [0.95, 0.8, 0.9, 0.99]
const BASE_MEMORY_BYTES = 150e6

interface ClusterFlags extends Flags {
  data: string[]
  replicas: number[]
  peers: number
  parts: string[]
  attach?: string
  keep?: boolean
  records?: number
  queries: number
  filterQueries: number
  budgets: number[]
  lancedb: string
}

/** `speed:fashion:3` is the part `speed`, for that data set and that many copies only. */
function wants({ parts }: ClusterFlags, part: Part, data: string, replicas?: number): boolean {
  const applies = (limit: string): boolean =>
    /^\d$/.test(limit) ? Number(limit) === (replicas ?? Number(limit)) : limit === data
  return parts.map((each) => each.split(':')).some(([name, ...limits]) => name === part && limits.every(applies))
}

/** All that is measured on one data set. */
class Trial {
  private reference: Reference | undefined
  private lance: LanceDb | undefined

  constructor(
    private readonly swarm: RealSwarm,
    private readonly data: DataSet,
    private readonly flags: ClusterFlags,
  ) {}

  async run(replicas: number, earlierLoads: number): Promise<void> {
    const { swarm, data, flags } = this
    const { database } = swarm
    const on = (part: Part): boolean => wants(flags, part, data.name, replicas)
    const records = data.base.length
    const name = `bench-${data.name}-${records}-${replicas}`
    const { peers, scopes } = await settle(database)
    const setting = { data: data.name, records, peers: peers.length, replicas }
    const labels = on('filters') ? await readLabels(data) : undefined
    const payloads = labels?.map((label, row) => ({ label, row }))

    const found = scopes.find((scope) => scope.name === name)
    const reused = flags.keep && found?.count === records
    if (found !== undefined && !reused) await this.drop(name)
    progress(`${reused ? 'using' : 'loading'} ${name}`)
    const whole = reused ? undefined : await load(swarm, data, { scope: name, records, replicas, payloads })
    if (whole !== undefined) saved.loadResults.save(flags.out, setting, whole)
    const scope = await database.scope(name)
    // Fills the caches and opens the connections, as a running application has.
    await scope.queryMany(data.tuning.vectors)

    if (on('recall')) {
      const figures = []
      for (const asked of RECALLS) figures.push({ asked, ...(await this.quality(scope, { recall: asked })) })
      saved.recallResults.save(flags.out, setting, figures)
    }
    if (on('staged')) {
      const figures = []
      for (const budget of flags.budgets) {
        figures.push({ budget, ...(await this.quality(scope, { strategy: 'staged', maxPeers: budget })) })
      }
      saved.stagedResults.save(flags.out, setting, figures)
    }
    if (on('memory')) saved.memoryResults.save(flags.out, setting, { ...(await this.memory(name)), earlierLoads })
    if (labels !== undefined) {
      saved.filterResults.save(flags.out, setting, await measureFilters(scope, data, labels, flags.filterQueries))
    }
    if (on('speed') || on('lancedb')) {
      const speed = await this.speed(scope, on('lancedb'))
      saved.speedResults.save(flags.out, setting, { ...speed, settledSeconds: whole?.settledSeconds })
    }
    if (!flags.keep) await this.drop(name)
    if (on('tenth')) {
      const job = { scope: `${name}-tenth`, records: Math.round(records / 10), replicas, payloads }
      saved.tenthResults.save(flags.out, setting, { tenth: await load(swarm, data, job), whole })
      await this.drop(job.scope)
    }
  }

  private async drop(name: string): Promise<void> {
    await this.swarm.database.drop(name)
    await settle(this.swarm.database)
  }

  private async quality(scope: Scope, options: QueryOptions): Promise<Quality> {
    const { report } = this.data
    const results = await scope.queryMany(report.vectors, options)
    const recall = mean(results.map(rowsOf).map(countingTies(this.data, report)))
    return { ...qualityOf(results, report.truth), recall }
  }

  /** Leaves the member out, whose process also holds the data set. */
  private async memory(name: string): Promise<Omit<saved.Memory, 'earlierLoads'>> {
    const { database, member, address } = this.swarm
    const peers = (await database.status()).peers.filter(({ peerId }) => peerId !== member?.peerId)
    const used = peers.map(({ memoryBytes }) => memoryBytes)
    const stored = peers.map(({ scopes }) => scopes.find((scope) => scope.name === name)?.stored ?? 0)
    const vectorBytes = stored.map((copies) => 4 * this.data.dimensions * copies)
    const ratios = used.map((bytes, i) => bytes / (BASE_MEMORY_BYTES + 2 * vectorBytes[i]))
    const ingress = peers.findIndex(({ peerId }) => address.endsWith(peerId))
    return {
      ingressBytes: used[ingress],
      worstOtherRatio: Math.max(...ratios.filter((_, i) => i !== ingress)),
      meanBytes: mean(used),
      maxBytes: Math.max(...used),
      meanVectorBytes: mean(vectorBytes),
      worstRatio: Math.max(...ratios),
      peersOver: ratios.filter((ratio) => ratio > 1).length,
    }
  }

  private async speed(scope: Scope, withLanceDb: boolean): Promise<saved.Speed> {
    const { data, swarm } = this
    const ours: Searcher = (vector) => async () => rowsOf(await scope.query(vector))
    progress('building the indexes to compare with')
    this.reference ??= await singleIndex(data)
    if (withLanceDb) this.lance ??= await openLanceDb(this.flags.lancedb, join(swarm.folder, data.name), data)
    await settle(swarm.database)
    const { connect } = await library()
    const clients = await mapSome(swarm.addresses, 1, (address) => connect(address))
    const scopes = await mapSome(clients, 1, (client) => client.scope(scope.name))
    let turn = 0
    const empty: Searcher = () => () => scopes[turn++ % scopes.length].labels().then(() => [])
    const [{ recall }] = await timeQueries([ours, empty, this.reference.searcher], data.tuning)
    const rival = withLanceDb ? await this.lance?.tunedFor(recall) : undefined
    const searchers = [ours, empty, this.reference.searcher, ...(rival ? [rival.searcher] : [])]
    const [semord, { median, p95 }, hnswlib, lancedb] = await timeQueries(searchers, data.report)
    await Promise.all(clients.map((client) => client.close()))
    const [perSecond] = await queriesPerSecond([scope], data.report.vectors)
    return {
      semord: { ...semord, perSecond },
      emptyCall: { median, p95 },
      hnswlib: { ...hnswlib, buildSeconds: this.reference.buildSeconds },
      lancedb: rival && this.lance && { ...lancedb, version: this.lance.version, settings: rival.settings },
    }
  }
}

async function run(flags: ClusterFlags): Promise<void> {
  const chosen = someOf(PARTS)(flags.parts.map((part) => part.split(':')[0]).join())
  if (chosen.includes('lancedb')) installLanceDb(resolve(flags.lancedb))
  // Before any peer starts: training would hold up the member.
  for (const folder of flags.data) {
    if (wants(flags, 'hash', nameOf(folder))) measureHash(await loadData(folder, flags), flags)
  }
  const member = chosen.includes('speed') || chosen.includes('lancedb')
  progress('starting the swarm')
  await RealSwarm.with({ ...flags, member }, async (swarm) => {
    let loads = 0
    for (const folder of flags.data) {
      const trial = new Trial(swarm, await loadData(folder, flags), { ...flags, lancedb: resolve(flags.lancedb) })
      for (const replicas of flags.replicas) await trial.run(replicas, loads++)
    }
  })
  progress('done')
}

export function clusterCommand(program: Command): void {
  const byDefault = PARTS.filter((part) => part !== 'lancedb')
  experiment(program, 'cluster', 'the headline figures, on real processes')
    .requiredOption('--data <dirs>', 'folders in TEXMEX form, with commas between', names)
    .option('--replicas <list>', 'numbers of copies, each in turn', counts, [3])
    .option('--peers <n>', 'processes, this one included if queries are timed', count, 32)
    .option('--parts <list>', `of ${PARTS.join(', ')}; speed:SET:3 limits one to a set and copies`, names, byDefault)
    .option('--attach <file>', 'use the running cluster whose JSON line is there; timing adds a peer for the run')
    .option('--keep', 'leave the scopes in place, and use those that are there')
    .option('--records <n>', 'only the first records of each set', count)
    .option('--queries <n>', 'for each figure', count, 1000)
    .option('--filter-queries <n>', 'for each filter', count, 200)
    .option('--budgets <list>', 'of the staged strategy', counts, [1, 2, 4, 8, 16])
    .option('--lancedb <dir>', 'where LanceDB is installed on demand', join(tmpdir(), 'semord-bench-lancedb'))
    .action(run)
}
