// How a baseline's peer searches the records that it was given. They never change.
import { fingerprint, Nearest } from '../../../src/adapters/hnsw-space.ts'
import type { Neighbour } from '../../../src/core/ports.ts'
import { arena } from '../../../src/vhash/arena.ts'
import { Space } from '../../../src/vhash/space.ts'
import { Table } from '../../../src/vhash/table.ts'
import { SEARCH_MS, simGraphs } from '../../sim/graphs.ts'
import type { Process } from '../../sim/process.ts'
import type { LocalSearch } from '../simulated/swarm.ts'

const BLOCK_ROWS = 256
const ARENA_BYTES = 2 ** 29
const QUIET = { debug() {}, info() {}, warn() {}, error() {} }
/** An `ef` at which a graph of up to `size` records misses about 0.005 of the ten nearest, and its power of the size. */
const WIDTH = { ef: 59, size: 5000, power: 0.38 }

export interface LocalIndex {
  /** All records come before the first search. */
  add(row: number, vector: Float32Array): void
  search(query: Float32Array, k: number): Promise<Neighbour[]>
}

let isArenaGrown = false

/** A full Euclidean scan of 16-bit copies by VHash's SIMD kernel. It costs nothing to build, unlike a graph. */
function scanIndex(dimensions: number): LocalIndex {
  const space = new Space('l2', new Float32Array(dimensions))
  const blocks: Array<{ table: Table; rows: number[] }> = []
  let size = 0
  return {
    add(row, vector) {
      if (size++ % BLOCK_ROWS === 0) blocks.push({ table: new Table(BLOCK_ROWS, dimensions), rows: [] })
      const { table, rows } = blocks[blocks.length - 1]
      space.packInto(table, rows.push(row) - 1, vector)
    },
    async search(query, k) {
      // Room for the rows of every peer, which would otherwise be copied in for each search.
      if (!isArenaGrown) arena().claim(ARENA_BYTES)
      isArenaGrown = true
      const probe = space.point(query)
      const nearest = new Nearest(k)
      let bar = Infinity
      for (const { table, rows } of blocks) {
        const squared = table.distances(probe)
        for (let i = 0; i < rows.length; i++) {
          if (squared[i] >= bar) continue
          nearest.offer(rows[i], squared[i])
          bar = nearest.found[k - 1]?.distance ?? Infinity
        }
      }
      return nearest.found.map(({ label, distance }) => ({ label, distance: Math.sqrt(Math.max(0, distance)) }))
    },
  }
}

/** The product's graph, at a width that follows from its size alone. */
async function graphIndex(process: Process, dimensions: number): Promise<LocalIndex> {
  const graph = await simGraphs(process, QUIET).open('baseline', { dimensions, metric: 'l2' })
  let size = 0
  return {
    add(row, vector) {
      size++
      graph.add(row, vector)
    },
    search: (query, k) => graph.search(query, k, Math.round(WIDTH.ef * Math.max(1, size / WIDTH.size) ** WIDTH.power)),
  }
}

/** A sweep asks the same peer the same query at every budget. `wait` takes the virtual time of a search. */
function remembering(index: LocalIndex, wait?: () => Promise<void>): LocalIndex {
  const answers = new Map<string, Neighbour[]>()
  return {
    add: index.add,
    async search(query, k) {
      const key = `${fingerprint(query)} ${k}`
      if (answers.has(key)) await wait?.()
      const found = answers.get(key) ?? (await index.search(query, k))
      answers.set(key, found)
      return found
    },
  }
}

/** As in Semord's simulated peers, only a graph's search takes virtual time. */
export async function localIndex(kind: LocalSearch, process: Process, dimensions: number): Promise<LocalIndex> {
  if (kind === 'scan') return remembering(scanIndex(dimensions))
  return remembering(await graphIndex(process, dimensions), () => process.later(SEARCH_MS, () => {}))
}
