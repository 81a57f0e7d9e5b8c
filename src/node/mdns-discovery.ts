import { setTimeout as sleep } from 'node:timers/promises'
import type { PeerDiscovery } from '@libp2p/interface'
import { mdns } from '@libp2p/mdns'
import type { Contact } from '../core/rpc.ts'
import { sha256 } from '../core/sha256.ts'
import type { Discovery } from './seeds.ts'

const QUERY_MS = 10_000
// How long answers to the first query are waited for.
const FIRST_ANSWERS_MS = 1000
const MAX_PEERS = 256

type Factory = ReturnType<typeof mdns>

/** Finds peers of the same swarm name on the local network. `module` goes into libp2p's `peerDiscovery`. */
export function mdnsDiscovery(swarm: string): Discovery & { module: Factory } {
  const serviceTag = `_sem-${sha256(`semord/swarm/${swarm}`).toString('hex', 0, 5)}._udp.local`
  const heard = new Map<string, { contact: Contact; at: number }>()
  let firstAnswers: Promise<void> | undefined
  return {
    module(components): PeerDiscovery {
      const service = mdns({ serviceTag, interval: QUERY_MS })(components)
      service.addEventListener('peer', ({ detail: { id, multiaddrs } }) => {
        heard.delete(`${id}`)
        heard.set(`${id}`, { contact: { id: `${id}`, addresses: multiaddrs.map(String) }, at: performance.now() })
        if (heard.size > MAX_PEERS) heard.delete(heard.keys().next().value as string)
      })
      return service
    },
    async find() {
      firstAnswers ??= sleep(FIRST_ANSWERS_MS)
      await firstAnswers
      const recent = [...heard.values()].filter(({ at }) => performance.now() - at < 3 * QUERY_MS)
      return recent.map(({ contact }) => contact).reverse()
    },
  }
}
