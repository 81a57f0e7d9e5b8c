// The filtered cases of the application workload. No filter comes twice, so that no cache of answers can help.
import { groupBy } from '../../../src/core/collections.ts'
import type { Random } from '../../../src/core/ports.ts'
import { sampleOf } from '../../../src/core/random.ts'
import { type DataSet, exactNeighbours, type Queries } from '../common/data.ts'
import { countingTies, type Grader } from '../common/grader.ts'
import { upTo } from '../common/measures.ts'
import type { Document } from './documents.ts'
import { type Found, PAGE_RECORDS, type Store, type Where } from './store.ts'

export interface FilteredCase {
  name: string
  queries: Queries
  grade: Grader
  ask(store: Store, query: number): Promise<Found>
  /** With the tuning queries, and the users or days that are left over. */
  warmUps: Array<(store: Store) => Promise<Found>>
}

function passes({ payload }: Document, where: Where): boolean {
  return 'user' in where ? payload.user === where.user : String(payload.day) >= where.fromDay
}

/** Each has `count` queries, or fewer if the set runs out of users, days or queries. */
export async function filteredCases(
  data: DataSet,
  records: readonly Document[],
  count: number,
  random: Random,
): Promise<FilteredCase[]> {
  // In the order in which random records bring them up, so that users with many records ask more often.
  const shuffled = sampleOf(records, records.length, random)
  const valuesOf = (key: string): string[] => [...groupBy(shuffled, ({ payload }) => String(payload[key])).keys()]
  const [users, days] = [valuesOf('user'), valuesOf('day')]
  const vectors = data.report.vectors.slice(0, Math.min(count, users.length >> 1, days.length))
  const passing = (where: Where): number[] => upTo(records.length).filter((row) => passes(records[row], where))

  const search = async (name: string, wheres: Where[]): Promise<FilteredCase> => {
    const spare = wheres.slice(vectors.length, vectors.length + data.tuning.vectors.length)
    const truth: number[][] = []
    for (const [i, vector] of vectors.entries()) {
      truth.push(...(await exactNeighbours(data.base, passing(wheres[i]), [vector], { metric: data.metric })))
    }
    const nearness = countingTies(data, { vectors, truth })
    const passed = (found: readonly number[], i: number): number[] =>
      found.filter((row) => passes(records[row], wheres[i]))
    return {
      name,
      queries: { vectors, truth },
      grade: (found, i) => nearness(passed(found, i), i),
      ask: (store, i) => store.query(vectors[i], wheres[i]),
      warmUps: spare.map((where, i) => (store) => store.query(data.tuning.vectors[i], where)),
    }
  }

  const [searching, paging] = [0, 1].map((half) => users.filter((_, i) => i % 2 === half).map((user) => ({ user })))
  const fromDays = days.map((fromDay) => ({ fromDay }))
  const owned = paging.slice(0, vectors.length).map(passing)
  const page: FilteredCase = {
    name: "a user's page",
    queries: { vectors, truth: owned },
    grade: (found, i) => owned[i].filter((row) => found.includes(row)).length / Math.min(PAGE_RECORDS, owned[i].length),
    ask: (store, i) => store.page(paging[i].user),
    warmUps: paging.slice(vectors.length).map(
      ({ user }) =>
        (store) =>
          store.page(user),
    ),
  }
  return [await search('one user', searching), await search('from a day on', fromDays), page]
}
