// The application workload through Qdrant's REST API. Making and reading the JSON counts, as it would for a program.
import { Agent, request } from 'node:http'
import { chunks } from '../../../src/core/collections.ts'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { DISTANCES } from '../../../src/http/qdrant/collection-settings.ts'
import type { DataSet } from '../common/data.ts'
import { cpuSecondsOf, K } from '../common/measures.ts'
import { progress } from '../common/results.ts'
import { filterOf } from '../lone/semord-store.ts'
import { BATCH_RECORDS, type Found, PAGE_RECORDS, type Store, type Where } from '../lone/store.ts'
import type { SwarmServed } from './figures.ts'
import { type RealSwarm, settle } from './swarm.ts'

export const COLLECTION = 'bench'
const BATCH_QUERIES = 100

function numbersOf(vector: Float32Array): number[] {
  const numbers = new Array<number>(vector.length)
  for (let i = 0; i < vector.length; i++) numbers[i] = vector[i]
  return numbers
}

const searchFor = (vector: Float32Array, where?: Where): object => ({
  query: numbersOf(vector),
  limit: K,
  with_payload: true,
  filter: where && filterOf(where),
})

export class HttpStore implements Store {
  readonly name = 'semord'
  readonly settings = `Semord, asked for ${DEFAULT_RECALL}`
  readonly folder: string
  loadCpuSeconds: SwarmServed['semord']['loadCpuSeconds'] = { peers: 0, client: 0 }
  private readonly url: URL
  private readonly agent = new Agent({ keepAlive: true })

  constructor(private readonly swarm: RealSwarm) {
    this.folder = swarm.folder
    this.url = new URL(swarm.http as string)
  }

  async create({ dimensions, metric }: DataSet, replicas: number): Promise<void> {
    await this.call('PUT', '', {
      vectors: { size: dimensions, distance: DISTANCES[metric] },
      replication_factor: replicas,
    })
    await this.call('PUT', '/index', { field_name: 'user', field_schema: 'keyword' })
    await this.call('PUT', '/index', { field_name: 'day', field_schema: 'datetime' })
  }

  load: Store['load'] = async (records) => {
    const spent = (): number[] => [cpuSecondsOf(this.swarm.pids), cpuSecondsOf([process.pid])]
    const before = spent()
    // One request at a time. The next one's JSON is made while the peers work on it.
    let written: Promise<unknown> | undefined
    for (const batch of chunks(records, BATCH_RECORDS)) {
      const points = batch.map(({ id, vector, payload }) => ({ id, vector: numbersOf(vector), payload }))
      const json = JSON.stringify({ points })
      await written
      const { sent, answer } = this.send('PUT', '/points', json)
      await Promise.race([sent, answer])
      written = answer
    }
    await written
    progress('written')
    const { count } = (await settle(this.swarm.database)).scopes[0]
    if (count !== records.length) throw new Error(`the swarm has ${count} of ${records.length} records`)
    const [peers, client] = spent().map((seconds, i) => seconds - before[i])
    this.loadCpuSeconds = { peers, client }
  }

  /** The API has no word for a recall, so the default is what it gives. */
  tune: Store['tune'] = async (_, { vectors, recallOf }) => {
    // Audits of the first round may change the peers' effort, so it is the second that counts.
    await this.queryMany(vectors)
    await this.audited()
    const given = recallOf(await this.queryMany(vectors))
    await this.audited()
    return given
  }

  async query(vector: Float32Array, where?: Where): Promise<Found> {
    return (await this.call<{ points: Found }>('POST', '/points/query', searchFor(vector, where))).points
  }

  async queryMany(vectors: Float32Array[]): Promise<Found[]> {
    const found: Found[] = []
    for (const some of chunks(vectors, BATCH_QUERIES)) {
      const searches = some.map((vector) => searchFor(vector))
      const answers = await this.call<Array<{ points: Found }>>('POST', '/points/query/batch', { searches })
      found.push(...answers.map(({ points }) => points))
    }
    return found
  }

  async page(user: string): Promise<Found> {
    const body = { filter: filterOf({ user }), limit: PAGE_RECORDS }
    return (await this.call<{ points: Found }>('POST', '/points/scroll', body)).points
  }

  /** The peers run on. */
  async close(): Promise<void> {
    this.agent.destroy()
  }

  async open(): Promise<void> {}

  private async audited(): Promise<void> {
    while ((await settle(this.swarm.database)).scopes[0].auditsDue > 0);
  }

  private call<T>(method: string, path: string, body: object): Promise<T> {
    return this.send<T>(method, path, JSON.stringify(body)).answer
  }

  private send<T>(method: string, path: string, json: string): { sent: Promise<unknown>; answer: Promise<T> } {
    const { hostname: host, port } = this.url
    const outgoing = request({
      host,
      port,
      method,
      path: `/collections/${COLLECTION}${path}`,
      agent: this.agent,
      headers: { 'content-type': 'application/json' },
    })
    const answer = new Promise<T>((resolve, reject) => {
      outgoing.on('error', reject).on('response', (incoming) => {
        const parts: Buffer[] = []
        incoming.on('data', (part) => parts.push(part)).on('error', reject)
        incoming.on('end', () => {
          const text = Buffer.concat(parts).toString()
          if (incoming.statusCode === 200) resolve(JSON.parse(text).result)
          else reject(new Error(`${method} ${path}: ${text}`))
        })
      })
    })
    return { answer, sent: new Promise<void>((resolve) => outgoing.end(json, resolve)) }
  }
}
