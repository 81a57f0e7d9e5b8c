import { compareVersions, NO_BYTES } from '../core/rows.ts'
import type { Hit, SearchResponse } from '../generated/messages.ts'
import { INLINE_BYTES } from './local-search.ts'

/** The k nearest of all answers, each id once and in its latest version. */
export function mergeHits(answers: Array<Pick<SearchResponse, 'hits'>>, k: number): Hit[] {
  const latest = new Map<string, Hit>()
  for (const { hits } of answers) {
    for (const hit of hits) {
      const other = latest.get(hit.id)
      if (other === undefined || (compareVersions(hit, other) || Number(other.trimmed)) > 0) latest.set(hit.id, hit)
    }
  }
  return [...latest.values()].sort((a, b) => a.distance - b.distance || (a.id < b.id ? -1 : 1)).slice(0, k)
}

/** Leaves out the payloads and vectors that would make one answer too large. */
export function trimHits(hits: Hit[]): Hit[] {
  let bytes = 0
  return hits.map((hit) => {
    const fits = bytes < INLINE_BYTES
    bytes += hit.vector.length + Buffer.byteLength(hit.payload)
    return fits ? hit : { ...hit, payload: '', vector: NO_BYTES, trimmed: true }
  })
}
