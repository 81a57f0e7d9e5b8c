import { createReadStream, createWriteStream } from 'node:fs'
import { rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import type { IndexKind } from '../../../src/core/vectors.ts'
import { type DataSet, fileOf } from '../common/data.ts'
import { cpuSecondsOf, loadsOf, peakOverMean } from '../common/measures.ts'
import { type RealSwarm, settle } from './swarm.ts'

export interface Load {
  /** From the start of `semord insert` to its end, and until the swarm has settled. */
  insertSeconds: number
  settledSeconds: number
  /** Of all peers together in that time, without the CLI. */
  peerCpuSeconds: number
  fullest: number
  epoch: number
}

export interface LoadJob {
  scope: string
  records: number
  replicas: number
  index?: IndexKind
  /** Of each record. */
  payloads?: object[]
}

/** Inserts the first records of the set through the CLI, with the set's metric and otherwise the defaults. */
export async function load(swarm: RealSwarm, data: DataSet, job: LoadJob): Promise<Load> {
  const file = join(swarm.folder, 'base.fvecs')
  const bytes = job.records * 4 * (data.dimensions + 1)
  await pipeline(createReadStream(fileOf(data.folder, 'base.fvecs'), { end: bytes - 1 }), createWriteStream(file))
  const args = ['insert', file, `--scope=${job.scope}`, `--replicas=${job.replicas}`, '--id-prefix=']
  args.push(`--metric=${data.metric}`)
  if (job.index !== undefined) args.push(`--index=${job.index}`)
  if (job.payloads !== undefined) {
    const payloads = join(swarm.folder, 'payload.jsonl')
    const lines = job.payloads.slice(0, job.records).map((payload) => `${JSON.stringify(payload)}\n`)
    await writeFile(payloads, lines.join(''))
    args.push(`--payloads=${payloads}`)
  }

  const [began, cpuBefore] = [performance.now(), cpuSecondsOf(swarm.pids)]
  await swarm.cli(...args)
  const insertSeconds = (performance.now() - began) / 1000
  const status = await settle(swarm.database)
  const settledSeconds = (performance.now() - began) / 1000
  const peerCpuSeconds = cpuSecondsOf(swarm.pids) - cpuBefore
  await rm(file)

  const scope = status.scopes.find(({ name }) => name === job.scope)
  if (scope?.count !== job.records) throw new Error(`${job.scope} has ${scope?.count} of ${job.records} records`)
  const fullest = peakOverMean(loadsOf(status, job.scope))
  return { insertSeconds, settledSeconds, peerCpuSeconds, fullest, epoch: scope.epoch }
}
