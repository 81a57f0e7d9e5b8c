// A scroll where a peer of format 1 cannot list by id. Its order is fixed for the collection, but means nothing.
import { compileFilter } from '../../filter/index.ts'
import type { BareRecord, PageOptions, Scope } from '../../index.ts'

/** Qdrant scrolls in order of id, so programs name these to begin at the beginning. They come first here too. */
const LOWEST_IDS = ['0', '00000000-0000-0000-0000-000000000000']

/** `limit` is the size of the pages that are read. */
export async function* unorderedScroll(scope: Scope, options: PageOptions): AsyncGenerator<BareRecord> {
  const { filter, withVectors, signal } = options
  let { from } = options
  const lowest = LOWEST_IDS.indexOf(from ?? '0')
  if (lowest >= 0) {
    from = undefined
    const passes = compileFilter(filter ?? {})
    const first = await scope.get(LOWEST_IDS.slice(lowest), { withVectors, signal })
    yield* first.filter(({ id, payload }) => passes(id, payload))
  }
  do {
    const page = await scope.page({ ...options, from })
    yield* page.records.filter(({ id }) => !LOWEST_IDS.includes(id))
    from = page.next
  } while (from !== undefined)
}
