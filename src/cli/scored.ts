// The answers of `query` that have scores: by words, fused, or in groups.
import type { Scope } from '../api/scope.ts'
import type { ScoredHit, SearchOptions, SearchResult } from '../api/search-types.ts'
import { stringifyJson } from '../core/json.ts'
import { counted, shortPayload, summaryOf, withShortVectors } from './format.ts'
import { type OutputOptions, print, printJson, table } from './output.ts'

export interface GroupFlags {
  groupBy?: string
  groupSize?: number
}

const cellsOf = ({ id, score, payload }: ScoredHit): string[] => [id, score.toPrecision(6), shortPayload(payload)]

async function timed<T>(call: () => Promise<T>): Promise<T & { ms: number }> {
  const began = performance.now()
  return { ...(await call()), ms: Number((performance.now() - began).toFixed(3)) }
}

function show(
  headings: string[],
  rows: string[][],
  what: string,
  result: Omit<SearchResult, 'hits'> & { ms: number },
): Promise<void> {
  return print(
    ...(rows.length > 0 ? table([...headings, 'ID', '>SCORE', 'PAYLOAD'], rows) : []),
    summaryOf(what, result),
  )
}

export async function showScored(
  scope: Scope,
  options: SearchOptions,
  flags: GroupFlags & OutputOptions,
): Promise<void> {
  const { groupBy, groupSize, json } = flags
  if (groupBy === undefined) {
    const { hits, ...result } = await timed(() => scope.search(options))
    if (json) return printJson({ hits: hits.map(withShortVectors), ...result })
    const rows = hits.map((hit, i) => [String((options.offset ?? 0) + i + 1), ...cellsOf(hit)])
    return show(['>#'], rows, counted(hits.length, 'hit'), result)
  }
  const { groups, ...result } = await timed(() => scope.groups({ ...options, groupBy, groupSize }))
  if (json)
    return printJson({ groups: groups.map(({ key, hits }) => ({ key, hits: hits.map(withShortVectors) })), ...result })
  const rows = groups.flatMap(({ key, hits }) =>
    hits.map((hit, i) => [i > 0 ? '' : stringifyJson(key), ...cellsOf(hit)]),
  )
  return show(['GROUP'], rows, counted(groups.length, 'group'), result)
}
