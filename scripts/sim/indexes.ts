import { randomUUID } from 'node:crypto'
import { rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as turn } from 'node:timers/promises'
import { hnswIndexes } from '../../src/adapters/hnsw-indexes.ts'
import type { Logger, VectorIndexes } from '../../src/core/ports.ts'
import type { Process } from './process.ts'
import type { Scheduler } from './scheduler.ts'

const SEARCH_MS = 0.2

/** The real adapter in a temporary folder. Virtual time stands still while it works, and graphs are not kept. */
export function realIndexes(process: Process, scheduler: Scheduler, log: Logger): VectorIndexes {
  // The folder is made only if a graph is saved.
  const folder = join(tmpdir(), `semord-sim-${randomUUID()}`)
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
    if (names.size === 0) return
    const destroyed = Promise.all(Array.from(names, (name) => real.destroy(name)))
    scheduler.pauseFor(destroyed.then(() => real.close()).then(() => rmSync(folder, { recursive: true, force: true })))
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
    destroy: async (name) => (names.has(name) ? timeless(real.destroy(name)) : undefined),
    backlogBytes: () => 0,
  }
}
