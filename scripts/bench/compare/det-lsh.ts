import { groupBy, sum } from '../../../src/core/collections.ts'
import { hashKey } from '../../../src/core/keys.ts'
import { seededRandom } from '../../../src/core/random.ts'
import { Table } from '../../../src/vhash/table.ts'
import type { SimPeer } from '../../sim/sim-peer.ts'
import { spaceOf } from '../common/data.ts'
import { gaussian } from '../common/made-up.ts'
import { upTo } from '../common/measures.ts'
import { cutEvenly } from './centralized-router.ts'
import { AXES, type Bucket, DeTree } from './de-tree.ts'
import { type Bench, type Design, SHARES } from './method.ts'
import { sized } from './services.ts'

const TREES = 4
const LEAF_SIZES = [16, 64]
const PROBES = [16, 64]
/** A tree's shape takes an axis and a symbol for each split. */
const BYTES_PER_LEAF = 2

/** A bucket's records on each peer that has any. */
type Counts = Array<[peer: number, records: number]>

function projector({ data, seed }: Bench): (vector: Float32Array) => Float64Array {
  const random = seededRandom(seed)
  const space = spaceOf(data.base)
  const directions = new Table(TREES * AXES, data.dimensions)
  for (const i of upTo(directions.count))
    directions.pack(
      i,
      new Float64Array(data.dimensions).map(() => gaussian(random)),
    )
  return (vector) => directions.products(space.point(vector))
}

/** The first tree places the records: whole subtrees hashed onto the ring, or an equal run of leaves for each peer. */
function placements({ swarm, data, ownerOf }: Bench, { leaves }: DeTree): Record<string, Uint16Array> {
  const by = (peerOf: (leaf: number) => number): Uint16Array => {
    const placed = new Uint16Array(data.base.length)
    for (const [leaf, { rows }] of leaves.entries()) for (const row of rows) placed[row] = peerOf(leaf)
    return placed
  }
  const depth = Math.ceil(Math.log2(swarm.peers.length))
  const hashed = leaves.map(({ path }) => ownerOf(hashKey(`subtree/${path.slice(0, depth)}`)))
  const masses = leaves.map(({ rows }) => rows.length)
  const runs = cutEvenly(masses, swarm.peers.length)
  return { 'hashed subtrees': by((leaf) => hashed[leaf]), 'equal runs': by((leaf) => runs[leaf]) }
}

/**
 * The owner of a bucket's key knows on which peers its records lie. A query reads that for its nearest buckets in
 * every tree, lets them vote, the nearer with more weight, and asks peers until it has a share of the votes.
 */
export function detLsh(bench: Bench): Design[] {
  const { services, data, ownerOf } = bench
  const project = projector(bench)
  const points = upTo(TREES).map(() => new Float32Array(data.base.length * AXES))
  for (const [row, vector] of data.base.entries()) {
    const projected = project(vector)
    for (const [tree, all] of points.entries()) all.set(projected.subarray(tree * AXES, (tree + 1) * AXES), row * AXES)
  }

  return LEAF_SIZES.flatMap((leafSize) => {
    const trees = points.map((all) => new DeTree(all, leafSize))
    const keys = new Map(trees.flatMap(({ leaves }, i) => leaves.map((leaf) => [leaf, hashKey(`${i}/${leaf.path}`)])))
    return Object.entries(placements(bench, trees[0])).flatMap(([placement, placed]) => {
      const counted = new Map<Bucket, Counts>()
      const countsOf = (bucket: Bucket): Counts => {
        const counts: Counts =
          counted.get(bucket) ?? [...groupBy(bucket.rows, (row) => placed[row])].map(([at, rows]) => [at, rows.length])
        counted.set(bucket, counts)
        return counts
      }
      const codecs = {
        request: sized<Bucket[]>((buckets) => 8 * buckets.length),
        response: sized<Counts[]>((all) => sum(all, (counts) => 1 + 3 * counts.length)),
      }
      const read = services.offer('route', codecs, (_, buckets) => buckets.map(countsOf))

      const vote = async (ingress: SimPeer, vector: Float32Array, probes: number): Promise<Counts> => {
        const { router } = ingress.parts.net
        const projected = project(vector)
        const near = trees.flatMap((tree, i) =>
          tree.nearest(projected.subarray(i * AXES), probes).map((bucket, rank) => ({ bucket, rank })),
        )
        const arcs = await Promise.all(near.map(({ bucket }) => router.resolve(keys.get(bucket) as bigint)))
        const votes = new Map<number, number>()
        const reads = [...groupBy(near.keys(), (i) => arcs[i].end)].map(async ([end, batch]) => {
          const buckets = batch.map((i) => near[i].bucket)
          for (const [i, counts] of (await read(ingress, ownerOf(end), buckets)).entries()) {
            const weight = 1 / (1 + near[batch[i]].rank)
            for (const [peer, records] of counts) votes.set(peer, (votes.get(peer) ?? 0) + weight * records)
          }
        })
        await Promise.all(reads)
        return [...votes].sort((a, b) => b[1] - a[1])
      }
      return PROBES.map(
        (probes): Design => ({
          settings: `${placement}, leaves of ${leafSize}, ${probes} probes a tree`,
          dial: SHARES,
          routingBytes: 2 * TREES * AXES * data.dimensions + BYTES_PER_LEAF * keys.size,
          peerOf: (row) => placed[row],
          async select(ingress, vector, share) {
            const ranked = await vote(ingress, vector, probes)
            let missing = share * sum(ranked, ([, votes]) => votes)
            const enough = ranked.findIndex(([, votes]) => {
              missing -= votes
              return missing <= 0
            })
            return ranked.slice(0, enough + 1).map(([peer]) => peer)
          },
        }),
      )
    })
  })
}
