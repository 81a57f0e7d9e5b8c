import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as turn } from 'node:timers/promises'
import { hnswIndexes } from '../../src/adapters/hnsw-indexes.ts'
import { Nearest } from '../../src/adapters/hnsw-space.ts'
import type { Logger, VectorIndexes } from '../../src/core/ports.ts'
import { distance } from '../../src/core/vectors.ts'
import type { Process } from './process.ts'
import type { Scheduler } from './scheduler.ts'

const SEARCH_MS = 0.2

/** The vectors of each index by label, by the index's name. */
export type IndexContents = Map<string, Map<number, Float32Array>>

/** Exact search by a scan of `contents`. */
export function exactIndexes(process: Process, contents: IndexContents): VectorIndexes {
  return {
    async open(name, { metric }) {
      const vectors = contents.get(name) ?? new Map<number, Float32Array>()
      contents.set(name, vectors)
      return {
        labels: () => [...vectors.keys()],
        add: (label, vector) => void (vectors.has(label) || vectors.set(label, vector.slice())),
        remove: (label) => void vectors.delete(label),
        search(query, k, _ef, allowed) {
          const nearest = new Nearest(k)
          vectors.forEach((vector, label) => {
            if (allowed?.has(label) !== false) nearest.offer(label, distance(metric, query, vector))
          })
          return process.later(SEARCH_MS, () => nearest.found)
        },
      }
    },
    destroy: async (name) => void contents.delete(name),
    backlogBytes: () => 0,
  }
}

/** The real adapter in a temporary folder. Virtual time stands still while it works, and graphs are not kept. */
export function realIndexes(process: Process, scheduler: Scheduler, log: Logger): VectorIndexes {
  const folder = mkdtempSync(join(tmpdir(), 'semord-sim-'))
  const real = hnswIndexes(folder, log)
  const names = new Set<string>()
  const timeless = <T>(work: Promise<T>, delayMs = 0): Promise<T> => {
    scheduler.pauseFor(work)
    return process.later(delayMs, () => work)
  }
  const linked = async (): Promise<void> => {
    while (real.backlogBytes() > 0) await turn()
  }
  process.watchers.add(() => {
    const destroyed = Promise.all(Array.from(names, (name) => real.destroy(name)))
    scheduler.pauseFor(destroyed.then(() => real.close()).then(() => rmSync(folder, { recursive: true })))
  })
  return {
    async open(name, shape) {
      names.add(name)
      const index = await timeless(real.open(name, shape))
      return {
        labels: () => index.labels(),
        add: (label, vector) => index.add(label, vector),
        remove: (label) => index.remove(label),
        search: (...question) =>
          timeless(
            linked().then(() => index.search(...question)),
            SEARCH_MS,
          ),
      }
    },
    destroy: (name) => timeless(real.destroy(name)),
    backlogBytes: () => 0,
  }
}
