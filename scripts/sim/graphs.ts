import { HnswIndex } from '../../src/adapters/hnsw-index.ts'
import type { Logger, VectorIndexes } from '../../src/core/ports.ts'
import type { Process } from './process.ts'

export const SEARCH_MS = 0.2

/** Linking in the background would make a graph depend on real time. */
function linkAtOnce(index: HnswIndex): void {
  while (index.step());
}

/** Real hnswlib graphs, which are never saved and end with their process. */
export function simGraphs(process: Process, log: Logger): VectorIndexes {
  const opened = new Map<string, HnswIndex>()
  const destroy = async (name: string): Promise<void> => {
    const index = opened.get(name)
    opened.delete(name)
    await index?.close({ save: false })
  }
  process.watchers.add(() => {
    for (const name of opened.keys()) void destroy(name)
  })
  return {
    async open(name, shape) {
      const index = opened.get(name) ?? new HnswIndex(shape, { name, base: name, log, wake: linkAtOnce })
      opened.set(name, index)
      return {
        labels: () => index.labels(),
        add: (label, vector) => index.add(label, vector),
        remove: (label) => index.remove(label),
        search(...question) {
          // The answer is on its way while records change, as from a thread.
          const found = index.search(...question)
          return process.later(SEARCH_MS, () => found)
        },
      }
    },
    destroy,
    backlogBytes: () => 0,
  }
}
