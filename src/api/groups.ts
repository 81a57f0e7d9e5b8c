// The best groups of a search by a payload key, and the best hits of each.
import { checkInteger } from '../core/checks.ts'
import type { Json } from '../core/json.ts'
import { DEFAULT_K, MAX_K } from '../core/limits.ts'
import { elementsAt, type Filter } from '../filter/index.ts'
import { canonical } from '../filter/value-tests.ts'
import { byScore } from './fusion.ts'
import { checkOptions, toKey } from './input.ts'
import { allOf, RANKING_OPTIONS, type Step, stepOf } from './rankings.ts'
import { type Ask, Search } from './search.ts'
import type { Group, GroupOptions, GroupsResult, ScoredHit } from './search-types.ts'

const DEFAULT_GROUP_SIZE = 3
/** A filter lists no more. */
const MAX_SEEN = 50_000

type Key = Group['key']

const isKey = (value: Json): value is Key =>
  typeof value === 'string' || typeof value === 'bigint' || Number.isInteger(value)

/** The hits that have been seen, by their keys. */
class Groups {
  private readonly byKey = new Map<Key, Map<string, ScoredHit>>()
  private readonly valuesOf: ReturnType<typeof elementsAt>

  constructor(key: string) {
    this.valuesOf = elementsAt(key)
  }

  keysOf({ payload }: ScoredHit): Key[] {
    return this.valuesOf(payload).map(canonical).filter(isKey)
  }

  add(hits: ScoredHit[]): void {
    for (const hit of hits)
      for (const key of this.keysOf(hit)) this.byKey.set(key, (this.byKey.get(key) ?? new Map()).set(hit.id, hit))
  }

  best(count: number, size: number): Group[] {
    const all = Array.from(this.byKey, ([key, hits]) => ({
      key,
      hits: [...hits.values()].sort(byScore).slice(0, size),
    }))
    return all.sort((a, b) => (a.hits[0] === b.hits[0] ? 0 : byScore(a.hits[0], b.hits[0]))).slice(0, count)
  }
}

export async function groupsOf(ask: Ask, options: GroupOptions): Promise<GroupsResult> {
  checkOptions(options, [...RANKING_OPTIONS, 'groupBy', 'groupSize', 'withVectors'])
  const { k = DEFAULT_K, groupSize = DEFAULT_GROUP_SIZE } = options
  const key = toKey('groupBy', options.groupBy)
  checkInteger('k', k, 1, MAX_K)
  checkInteger('groupSize', groupSize, 1, MAX_K)
  const search = new Search(ask, options)
  const step = stepOf(options, Math.min(MAX_K, k * groupSize))
  if (step.kind === 'query') return { groups: await narrowing(search, step, key, k, groupSize), ...search.summary }
  // A fused score depends on the other hits, so a further search would give other scores.
  const groups = new Groups(key)
  groups.add(await search.run({ ...step, k: Number.POSITIVE_INFINITY }))
  return { groups: groups.best(k, groupSize), ...search.summary }
}

/** Searches for keys that are new until there are enough, and then for the groups that are not yet sure. */
async function narrowing(
  search: Search,
  step: Extract<Step, { kind: 'query' }>,
  key: string,
  count: number,
  size: number,
): Promise<Group[]> {
  const groups = new Groups(key)
  const run = async (filter: Filter, k: number): Promise<ScoredHit[]> => {
    const hits = await search.run({ ...step, k, filter: allOf(step.filter, filter) })
    groups.add(hits)
    return hits
  }
  const first = await run({ must_not: { is_empty: { key } } }, step.k)
  const sure = groups.best(count, size).filter(({ hits }) => hits.length === size)
  if (first.length < step.k) return groups.best(count, size)

  // A hit with a value that makes no group, such as a fraction, would come again.
  const seen: string[] = []
  for (let hits = first; hits.length === step.k && seen.length < MAX_SEEN; ) {
    const known = groups.best(count, 1).map((group) => group.key)
    if (known.length === count) break
    seen.push(...hits.map(({ id }) => id))
    hits = await run({ must: { key, match: { except: known } }, must_not: { has_id: seen } }, step.k)
  }
  let open = groups.best(count, 1).flatMap((group) => (sure.some((it) => it.key === group.key) ? [] : group.key))
  while (open.length > 0) {
    // As many hits fill one group at least, unless there are no more.
    const asked = open.slice(0, Math.floor(MAX_K / size))
    const hits = await run({ must: { key, match: { any: asked } } }, asked.length * size)
    const keys = hits.flatMap((hit) => [...new Set(groups.keysOf(hit))])
    const full = asked.filter((wanted) => keys.filter((it) => it === wanted).length >= size)
    const done = hits.length < asked.length * size || full.length === 0 ? asked : full
    open = open.filter((wanted) => !done.includes(wanted))
  }
  return groups.best(count, size)
}
