import { groupBy, sum } from '../../../src/core/collections.ts'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import type { SimPeer } from '../../sim/sim-peer.ts'
import type { Queries } from '../common/data.ts'
import { mean, type Point, recallOf, type Spread, spreadOf } from '../common/measures.ts'
import type { BenchSwarm, Call } from '../simulated/swarm.ts'
import type { Answer } from './method.ts'

/** What a query can cause. Audits, heartbeats, repair and the fetching of epochs are not the hot path. */
const HOT_PATH = new Set(['findOwner', 'regionHolders', 'route', 'search'])
const LONGEST_RUN_MS = 24 * 60 * 60_000

/** Means over the queries. */
export interface Driven extends Point {
  messages: number
  bytes: number
  /** Round trips, one after another, before the answer. */
  hops: number
  /** Of Semord's audits, which run in the background. They are not among `messages`. */
  auditMessages: number
  /** The share of queries that found any true neighbour. */
  hit: number
  /** Virtual milliseconds: in all, until the first search is sent, and from then on. */
  latency: Spread
  routing: Spread
  searching: Spread
}

/** The longest run of calls of which each began after the one before had ended. */
export function hopsOf(calls: readonly Pick<Call, 'began' | 'ended'>[]): number {
  let hops = 0
  let free = -Infinity
  for (const { began, ended } of calls.toSorted((a, b) => a.ended - b.ended)) {
    if (began < free) continue
    hops++
    free = ended
  }
  return hops
}

/** Deals the queries out to the ingress peers. Each asks one at a time, so its calls belong to that one. */
export async function drive(
  swarm: BenchSwarm,
  ingresses: SimPeer[],
  { vectors, truth }: Queries,
  ask: (ingress: SimPeer, vector: Float32Array) => Promise<Answer>,
): Promise<Driven & { answers: Answer[] }> {
  const open = new Map<number, Call[]>()
  const audits: Call[] = []
  swarm.watches = ({ name }) => HOT_PATH.has(name) || name === 'audit'
  swarm.watch = (call) => (call.method === 'audit' ? audits : open.get(call.from))?.push(call)
  const runs: Array<{ answer: Answer; calls: Call[]; ms: number; routingMs: number }> = []
  const turns = groupBy(vectors.keys(), (query) => ingresses[query % ingresses.length])
  const work = [...turns].map(async ([ingress, queries]) => {
    for (const query of queries) {
      const calls: Call[] = []
      const began = swarm.now
      open.set(ingress.number, calls)
      const answer = await ask(ingress, vectors[query])
      open.delete(ingress.number)
      const sent = calls.find(({ method }) => method === 'search')?.began
      const routed = sent ?? Math.max(began, ...calls.map(({ ended }) => Math.min(ended, swarm.now)))
      runs[query] = { answer, calls, ms: swarm.now - began, routingMs: routed - began }
    }
  })
  await swarm.run(Promise.all(work), LONGEST_RUN_MS)
  // A run can be over in less virtual time than an ingress takes to gather its first batch.
  const isAudited = ({ peer }: SimPeer): boolean => peer.report().scopes.every(({ auditsDue }) => auditsDue === 0)
  await swarm.until(() => ingresses.every(isAudited), 'the audits')
  swarm.watch = undefined

  const recalls = runs.map(({ answer }, query) => recallOf(answer.rows, truth[query]))
  return {
    answers: runs.map(({ answer }) => answer),
    recall: mean(recalls),
    peers: mean(runs.map(({ answer }) => answer.asked.length)),
    messages: mean(runs.map(({ calls }) => sum(calls, ({ messages }) => messages))),
    bytes: mean(runs.map(({ calls }) => sum(calls, ({ bytes }) => bytes))),
    hops: mean(runs.map(({ calls }) => hopsOf(calls))),
    auditMessages: (2 * audits.length) / runs.length,
    hit: mean(recalls.map((recall) => Number(recall > 0))),
    latency: spreadOf(runs.map(({ ms }) => ms)),
    routing: spreadOf(runs.map(({ routingMs }) => routingMs)),
    searching: spreadOf(runs.map(({ ms, routingMs }) => ms - routingMs)),
  }
}

/** The index of the first value of the dial that reaches the default recall, or else of the last. */
export async function firstReaching(dial: number[], recallAt: (value: number) => Promise<number>): Promise<number> {
  let [low, high] = [0, dial.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if ((await recallAt(dial[middle])) >= DEFAULT_RECALL) high = middle
    else low = middle + 1
  }
  return Math.min(low, dial.length - 1)
}
