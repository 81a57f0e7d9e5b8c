// From the variants of a design to a method: choosing one, storing the records, searching and merging.
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import { methods } from '../../../src/core/methods.ts'
import { NO_BYTES } from '../../../src/core/rows.ts'
import { vectorBytes, vectorFrom } from '../../../src/core/vectors.ts'
import { mergeHits } from '../../../src/query/merge.ts'
import { K, mean, type Point, peersAt, upTo } from '../common/measures.ts'
import { firstReaching } from './driver.ts'
import { localIndex } from './local-index.ts'
import type { Bench, Design, Method } from './method.ts'

const QUERIES_PER_VARIANT = 500

/** The variant whose choice of peers holds the default share of the tuning queries' neighbours on the fewest. */
export async function bestOf(bench: Bench, variants: Design[]): Promise<Design> {
  if (variants.length === 1) return variants[0]
  const { swarm, services, data } = bench
  const queries = upTo(Math.min(QUERIES_PER_VARIANT, data.tuning.vectors.length))
  const costs: number[] = []
  services.direct = true
  for (const design of variants) {
    const holders = queries.map((query) => data.tuning.truth[query].map((row) => design.peerOf(row)))
    const points: Point[] = []
    await firstReaching(design.dial, async (dial) => {
      const chosen: number[][] = []
      for (const query of queries) {
        const ingress = swarm.peers[query % swarm.peers.length]
        chosen.push(await swarm.run(design.select(ingress, data.tuning.vectors[query], dial)))
      }
      const recall = mean(holders.flatMap((peers, query) => peers.map((peer) => Number(chosen[query].includes(peer)))))
      points.push({ recall, peers: mean(chosen.map(({ length }) => length)) })
      return recall
    })
    const best = Math.max(...points.map(({ recall }) => recall))
    const peers = peersAt(points, DEFAULT_RECALL)
    bench.note(
      `${design.settings}: ${peers === undefined ? `at most ${best.toFixed(3)}` : `${peers.toFixed(2)} peers`}`,
    )
    costs.push(peers ?? swarm.peers.length + 1 - best)
  }
  services.direct = false
  return variants[costs.indexOf(Math.min(...costs))]
}

/** One copy of each record, searched and merged with the product's messages. */
export async function deploy({ swarm, services, data }: Bench, design: Design): Promise<Method> {
  const opening = swarm.peers.map(({ endpoint }) => localIndex(swarm.localSearch, endpoint.process, data.dimensions))
  const indexes = await swarm.run(Promise.all(opening))
  const loads = indexes.map(() => 0)
  const placed = data.base.map((vector, row) => {
    const peer = design.peerOf(row)
    indexes[peer].add(row, vector)
    loads[peer]++
    return peer
  })

  const search = services.offer('search', methods.search, async (at, { vector, k }) => {
    const found = await indexes[at].search(vectorFrom(vector), k)
    const bare = { payload: '', vector: NO_BYTES, time: 1n, writer: 1n, trimmed: false }
    const hits = found.map(({ label, distance }) => ({ id: String(label), distance, ...bare }))
    return { hits, whole: [], epoch: 1n, load: 0, counts: [], passing: 1, expectedRecall: 1 }
  })
  // Only `k` is heeded. The rest gives a request the size of Semord's.
  const settings = {
    scope: 1n,
    epoch: 1n,
    k: K,
    ef: 1,
    filter: '',
    withVectors: false,
    recall: DEFAULT_RECALL,
    withoutPassing: true,
    assumesUnshared: false,
  }
  return {
    ...design,
    loads,
    peerOf: (row) => placed[row],
    async query(ingress, vector, dial) {
      const asked = await design.select(ingress, vector, dial)
      const request = { ...settings, vector: vectorBytes(vector) }
      const answers = await Promise.all(asked.map((peer) => search(ingress, peer, request)))
      return { asked, rows: mergeHits(answers, K).map(({ id }) => Number(id)) }
    },
  }
}
