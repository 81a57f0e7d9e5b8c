// A cover: the fewest peers that together hold some parts of the ring. With three copies it is a third of the hosts.
import { sum } from '../core/collections.ts'

interface Part {
  holders: readonly string[]
}

/**
 * The parts come in ring order, and each has a holder. A peer's parts lie side by side, so once the first peer is
 * fixed it is best to take, for each part left open, the holder that reaches farthest. `cost` breaks ties.
 */
export function fewestHolders(parts: readonly Part[], cost: (id: string) => number): string[] {
  if (parts.length === 0) return []
  const covers = parts[0].holders.map((first) => {
    const ids = coverFrom(first, parts, cost)
    return { ids, cost: sum(ids, cost) }
  })
  return covers.sort((a, b) => a.ids.length - b.ids.length || a.cost - b.cost)[0].ids
}

function coverFrom(first: string, parts: readonly Part[], cost: (id: string) => number): string[] {
  const chosen = new Set([first])
  const isCovered = ({ holders }: Part): boolean => holders.some((id) => chosen.has(id))
  for (const [at, part] of parts.entries()) {
    if (isCovered(part)) continue
    const reachOf = (id: string): number => {
      let end = at
      while (end < parts.length && (parts[end].holders.includes(id) || isCovered(parts[end]))) end++
      return end
    }
    const options = part.holders.map((id) => ({ id, reach: reachOf(id), cost: cost(id) }))
    chosen.add(options.sort((a, b) => b.reach - a.reach || a.cost - b.cost)[0].id)
  }
  return [...chosen]
}
