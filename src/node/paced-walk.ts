import { randomBytes } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import type { AbortOptions, PeerInfo, PeerRouting } from '@libp2p/interface'
import type { RandomWalk } from '@libp2p/interface-internal'

const FIRST_PAUSE_MS = 2000
const LONGEST_PAUSE_MS = 5 * 60_000

/**
 * Meets peers for those who look for a relay or an AutoNAT server. libp2p's own walk starts each lookup as the last one
 * ends, for ever if the network has no relay. This one pauses between them, twice as long each time.
 */
export function pacedWalk(routing: PeerRouting): RandomWalk {
  return {
    async *walk({ signal }: AbortOptions = {}): AsyncGenerator<PeerInfo> {
      for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
        try {
          yield* routing.getClosestPeers(randomBytes(32), { signal })
        } catch {
          // The network may be back for the next lookup, and an abort ends the pause.
        }
        await sleep(pauseMs, undefined, { signal, ref: false })
      }
    },
  }
}
