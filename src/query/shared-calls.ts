// Queries that are under way together, as those of a batch are, make one call to each peer that they need. Whatever
// that call leaves unanswered is asked again by itself, so every query gets the answer or the error that it would alone.

import { checkInteger } from '../core/checks.ts'
import { sum } from '../core/collections.ts'
import { InvalidInputError } from '../core/errors.ts'
import { methods } from '../core/methods.ts'
import type { SearchRequest, SearchRequests, SearchResponse, SearchResponses } from '../generated/messages.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'

const MAX_SEARCHES = 64
/** A larger search gains nothing by sharing, and would keep the others waiting. */
const MAX_SHARED_K = 100
/** What a hit or a range takes in a message beside its id and contents, at most. */
const FRAMING_BYTES = 64
const MAX_ANSWERS_BYTES = 2 * 1024 * 1024

export type Search = (peer: RingPeer, request: SearchRequest) => Promise<SearchResponse>

interface Gathering {
  requests: SearchRequest[]
  answers: Promise<SearchResponse[]>
}

export class SharedCalls {
  private readonly gathering = new Map<string, Gathering>()
  /** The peers that have refused the method of late. They may be upgraded at any time. */
  private readonly tooOld = new Set<string>()

  constructor(private readonly net: Overlay) {}

  /** For a search that scans nothing. It waits for company until the event loop turns. */
  readonly search: Search = async (peer, request) => {
    const { messenger, ring } = this.net
    if (peer.id !== ring.self.id && request.k <= MAX_SHARED_K && !this.tooOld.has(peer.id)) {
      const { requests, answers } = this.gatheringFor(peer)
      const place = requests.push(request) - 1
      const answer = (await answers)[place]
      if (answer !== undefined) return answer
    }
    return messenger.call(peer, methods.search, request)
  }

  private gatheringFor(peer: RingPeer): Gathering {
    const known = this.gathering.get(peer.id)
    if (known !== undefined && known.requests.length < MAX_SEARCHES) return known
    const requests: SearchRequest[] = []
    const gathering = { requests, answers: this.sendSoon(peer, requests) }
    this.gathering.set(peer.id, gathering)
    return gathering
  }

  private async sendSoon(peer: RingPeer, requests: SearchRequest[]): Promise<SearchResponse[]> {
    const { messenger, env } = this.net
    await env.scheduler.sleep(0)
    if (this.gathering.get(peer.id)?.requests === requests) this.gathering.delete(peer.id)
    if (requests.length === 1) return []
    try {
      return (await messenger.call(peer, methods.searchMany, { requests }, env.timing.callTimeoutMs)).answers
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error
      this.tooOld.add(peer.id)
      env.scheduler.after(env.timing.cacheMs, () => this.tooOld.delete(peer.id))
      return []
    }
  }
}

function bytesOf({ hits, whole, counts }: SearchResponse): number {
  const contents = sum(hits, ({ id, payload, vector }) => 3 * (id.length + payload.length) + vector.length)
  return contents + FRAMING_BYTES * (hits.length + whole.length + counts.length)
}

/** The holder's side. It stops before a search that fails, or whose answer does not fit. */
export async function searchMany(
  { requests }: SearchRequests,
  search: (request: SearchRequest) => Promise<SearchResponse>,
): Promise<SearchResponses> {
  checkInteger('the number of searches', requests.length, 1, MAX_SEARCHES)
  const answers: SearchResponse[] = []
  let bytes = 0
  for (const request of requests) {
    const answer = await search(request).catch(() => undefined)
    if (answer === undefined) break
    bytes += bytesOf(answer)
    if (bytes > MAX_ANSWERS_BYTES) break
    answers.push(answer)
  }
  return { answers }
}
