// Deliberate faults in the peers' conduct, which the checker has to catch. Each returns what undoes it.
import { methods } from '../../src/core/methods.ts'
import type { Cancel } from '../../src/core/ports.ts'
import type * as pb from '../../src/generated/messages.ts'
import type { SimSwarm } from './swarm.ts'

export const MUTATIONS = {
  /** Holders say that they have stored a record, and do so a second later. */
  acknowledgement(swarm) {
    swarm.network.interceptor = async ({ method, request, to }, deliver) => {
      if (method !== methods.put) return deliver(request)
      swarm.peers[to].endpoint.process.after(1000, () => deliver(request).catch(() => {}))
      return {}
    }
    return () => {}
  },

  /** Holders never tell of a deletion. */
  tombstones(swarm) {
    swarm.network.interceptor = async ({ request }, deliver) => {
      const response = (await deliver(request)) as Partial<pb.Rows>
      return response.rows === undefined ? response : { ...response, rows: response.rows.filter((row) => !row.deleted) }
    }
    return () => {}
  },

  /** New holders are sent nothing, and take that for all there is. */
  'hand-over'(swarm) {
    swarm.network.interceptor = async ({ method, request }, deliver) =>
      method === methods.diff ? { rows: [], nextBucket: 256 } : deliver(request)
    return () => {}
  },
} satisfies Record<string, (swarm: SimSwarm) => Cancel>
