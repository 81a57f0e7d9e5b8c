// The local indexes of simulated peers. Every method of a comparison gets the same kind.
import { fingerprint, Nearest } from '../../../src/adapters/hnsw-space.ts'
import type { Neighbour, VectorIndex, VectorIndexes } from '../../../src/core/ports.ts'
import { arena } from '../../../src/vhash/arena.ts'
import { Space } from '../../../src/vhash/space.ts'
import { Table } from '../../../src/vhash/table.ts'
import { realIndexes } from '../../sim/indexes.ts'
import type { Process } from '../../sim/process.ts'
import type { Scheduler } from '../../sim/scheduler.ts'

export const INDEX_KINDS = ['scan', 'hnsw'] as const
export type IndexKind = (typeof INDEX_KINDS)[number]

/** The virtual time of any local search, as in the simulator's own indexes. */
const SEARCH_MS = 0.2
const BLOCK_ROWS = 256
const ARENA_BYTES = 2 ** 29
const QUIET = { debug() {}, info() {}, warn() {}, error() {} }

let isArenaGrown = false

/** A full Euclidean scan of 16-bit copies by VHash's SIMD kernel. It costs nothing to build, unlike a graph. */
function scanIndex(process: Process, dimensions: number): VectorIndex {
  const space = new Space('l2', new Float32Array(dimensions))
  const blocks: Array<{ table: Table; labels: number[] }> = []
  const live = new Set<number>()
  const packed = new Set<number>()
  return {
    labels: () => [...live],
    add(label, vector) {
      live.add(label)
      if (packed.has(label)) return
      if (packed.size % BLOCK_ROWS === 0) blocks.push({ table: new Table(BLOCK_ROWS, dimensions), labels: [] })
      packed.add(label)
      const { table, labels } = blocks[blocks.length - 1]
      space.packInto(table, labels.push(label) - 1, vector)
    },
    remove: (label) => void live.delete(label),
    search(query, k, _ef, allowed) {
      // Room for the rows of every peer, which would otherwise be copied in for each search.
      if (!isArenaGrown) arena().claim(ARENA_BYTES)
      isArenaGrown = true
      const probe = space.point(query)
      const nearest = new Nearest(k)
      let bar = Infinity
      for (const { table, labels } of blocks) {
        const squared = table.distances(probe)
        for (let i = 0; i < labels.length; i++) {
          if (squared[i] >= bar || !live.has(labels[i]) || allowed?.has(labels[i]) === false) continue
          nearest.offer(labels[i], squared[i])
          bar = nearest.found[k - 1]?.distance ?? Infinity
        }
      }
      const found = nearest.found.map(({ label, distance }) => ({ label, distance: Math.sqrt(Math.max(0, distance)) }))
      return process.later(SEARCH_MS, () => found)
    },
  }
}

/** A sweep asks the same peer the same query at every budget. Virtual time passes all the same. */
function remembering(process: Process, index: VectorIndex, heedsEf: boolean): VectorIndex {
  const answers = new Map<string, Neighbour[]>()
  let changes = 0
  const changed = (): void => {
    changes++
    if (answers.size > 0) answers.clear()
  }
  return {
    labels: () => index.labels(),
    add(label, vector) {
      changed()
      index.add(label, vector)
    },
    remove(label) {
      changed()
      index.remove(label)
    },
    async search(query, k, ef, allowed) {
      if (allowed !== undefined) return index.search(query, k, ef, allowed)
      const key = `${changes} ${fingerprint(query)} ${k} ${heedsEf && ef}`
      const known = answers.get(key)
      if (known !== undefined) return process.later(SEARCH_MS, () => known)
      const found = await index.search(query, k, ef)
      answers.set(key, found)
      return found
    },
  }
}

export function indexesOf(kind: IndexKind, process: Process, scheduler: Scheduler): VectorIndexes {
  const real = kind === 'hnsw' ? realIndexes(process, scheduler, QUIET) : undefined
  return {
    async open(name, shape) {
      const index = real === undefined ? scanIndex(process, shape.dimensions) : await real.open(name, shape)
      return remembering(process, index, real !== undefined)
    },
    destroy: async (name) => real?.destroy(name),
    backlogBytes: () => 0,
  }
}
