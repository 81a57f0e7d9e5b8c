// A small simulated swarm in use, and the requests that crossed it: the seeds that the fuzzer changes.
import { type AnyMethod, methods } from '../../src/core/methods.ts'
import { vectorBytes } from '../../src/core/vectors.ts'
import type { SimPeer } from '../sim/sim-peer.ts'
import { SimSwarm } from '../sim/swarm.ts'

export const DIMENSIONS = 4
export const RECORDS = 90
const SAMPLES_PER_METHOD = 12

export interface Sample {
  from: SimPeer
  to: SimPeer
  request: unknown
}

export interface Corpus {
  swarm: SimSwarm
  samples: Map<AnyMethod, Sample[]>
  /** What peers logged as an error. */
  logged: string[]
}

export async function gatherCorpus(seed: number): Promise<Corpus> {
  const logged: string[] = []
  const swarm = await SimSwarm.of(3, { seed, log: (line, level) => level === 'error' && logged.push(line) })
  const samples = new Map<AnyMethod, Sample[]>()
  const keep = (method: AnyMethod, sample: Sample): void => {
    // Through the codec, so that fields that were left out are there to be changed.
    const request = method.request.decode(method.request.encode(sample.request))
    const kept = samples.get(method) ?? []
    kept[kept.length < SAMPLES_PER_METHOD ? kept.length : Math.floor(swarm.random() * kept.length)] = {
      ...sample,
      request,
    }
    samples.set(method, kept)
  }
  swarm.network.interceptor = ({ from, to, method, request }, deliver) => {
    keep(method, { from: swarm.peers[from], to: swarm.peers[to], request })
    return deliver(request)
  }
  const [ingress, other] = swarm.peers
  const operate = (method: AnyMethod, request: unknown): Promise<unknown> => {
    keep(method, { from: other, to: ingress, request })
    return ingress.operate(method, request)
  }

  const vector = (count: number = 1): Uint8Array =>
    vectorBytes(Float32Array.from({ length: count * DIMENSIONS }, swarm.random))
  const item = (n: number): unknown => ({ id: `r${n}`, vector: vector(), payload: `{"n":${n}}` })
  const settings = {
    dimensions: DIMENSIONS,
    metric: ['l2', 'cosine', 'dot'][seed % 3],
    replicas: 2,
    recordsPerPeer: 20,
  }
  const filter = '{"must":[{"key":"n","range":{"gte":3}}],"must_not":[{"has_id":["r4"]}]}'
  const scope = 'fuzzed'
  // No sample names this scope, so whatever clients send, it must stay as it is.
  await ingress.operate(methods.createScope, { scope: 'left alone', settings, exclusive: true })
  await ingress.operate(methods.upsert as AnyMethod, {
    scope: 'left alone',
    items: Array.from({ length: RECORDS }, (_, n) => item(n)),
  })
  await operate(methods.createScope, { scope, settings })
  for (let n = 0; n < RECORDS; n += 3) await operate(methods.upsert, { scope, items: [n, n + 1, n + 2].map(item) })
  await operate(methods.retrain, { scope })
  await swarm.join()
  await swarm.settle()
  await operate(methods.upsert, { scope, items: [item(1), item(2)] })
  await operate(methods.delete, { scope, ids: ['r5', 'r6'] })
  await operate(methods.label, { scope, name: 'model', value: 'any' })
  await operate(methods.configure, { scope, config: { index: 'graph' } })
  for (const options of [{ strategy: 'gain' }, { strategy: 'staged' }, { filter }, { exact: true, withVectors: true }])
    await operate(methods.query, { scope, vector: vector(), k: 5, recall: 0.9, ...options })
  await swarm.until(() => samples.has(methods.audit), 'an audit of those queries')
  for (const method of [methods.openScope, methods.listScopes, methods.status, methods.regions])
    await operate(method, { scope })
  for (const method of [methods.get, methods.count, methods.scan])
    await operate(method, { scope, ids: ['r1', 'r5'], filter, from: 'r1', limit: 10 })
  await operate(methods.createConfigured, { scope: 'primed', settings, config: { index: 'graph' } })
  await operate(methods.prime, { scope: 'primed', upload: 1, vectors: vector(40), expected: 60, last: true })
  await operate(methods.dropScope, { scope: 'primed' })
  swarm.network.interceptor = undefined

  for (const method of Object.values(methods))
    if (!samples.has(method)) keep(method, { from: other, to: ingress, request: { peerId: 'nobody' } })
  return { swarm, samples, logged }
}
