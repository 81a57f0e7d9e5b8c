import { setMaxListeners } from 'node:events'
import type { ContentRouting, PeerStore } from '@libp2p/interface'
import { CID } from 'multiformats/cid'
import * as Digest from 'multiformats/hashes/digest'
import { messageOf } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import type { Contact } from '../core/rpc.ts'
import { sha256 } from '../core/sha256.ts'
import { splitAddress } from '../wire/addresses.ts'
import { atMost } from '../wire/bootstrap.ts'
import { withDeadline } from '../wire/dial.ts'
import type { Host } from '../wire/host.ts'
import { renewAddresses } from './address-ages.ts'
import type { Discovery } from './seeds.ts'

const RAW_CODEC = 0x55
const SHA2_256 = 0x12
const QUERY_MS = 60_000
const PATIENCE_MS = 10_000
const CHECK_MS = 2000
// Searches and announcements are frequent at first, for peers that start together, and then slow down to these.
const LONGEST_SEARCH_GAP_MS = 5 * 60_000
const LONGEST_PROVIDE_GAP_MS = 10 * 60_000
const MAX_PROVIDERS = 64

/** What discovery needs of a libp2p node, besides the wire's `Host`. */
export interface Routing {
  contentRouting: ContentRouting
  peerStore: PeerStore
}

/** The key under which a swarm's members are providers. */
function swarmCid(swarm: string): CID {
  return CID.createV1(RAW_CODEC, Digest.create(SHA2_256, sha256(`semord/swarm/${swarm}`)))
}

/** Runs a task at most once at a time, at gaps that double. */
class Backoff {
  private running?: Promise<void>
  private dueAt = 0
  private gapMs = CHECK_MS / 2

  constructor(
    private readonly task: () => Promise<void>,
    private readonly longestGapMs: number,
  ) {}

  reset(): void {
    this.dueAt = 0
    this.gapMs = CHECK_MS / 2
  }

  async run(): Promise<void> {
    if (this.running === undefined && performance.now() >= this.dueAt) {
      this.gapMs = Math.min(2 * this.gapMs, this.longestGapMs)
      this.dueAt = performance.now() + this.gapMs
      this.running = this.task().finally(() => {
        this.running = undefined
      })
    }
    await this.running
  }
}

/** Finds the members of a swarm, and makes this one known, by Kademlia provider records. */
export function dhtDiscovery(host: Host, routing: Routing, swarm: string, log: Logger): Discovery {
  const { contentRouting, peerStore } = routing
  const key = swarmCid(swarm)
  const closing = new AbortController()
  setMaxListeners(0, closing.signal)
  const providers = new Map<string, Contact>()
  let timer: NodeJS.Timeout | undefined
  let addresses = ''

  const query = (what: string, task: (signal: AbortSignal) => Promise<void>): Promise<void> =>
    withDeadline(QUERY_MS, closing.signal, task).catch((error) => {
      if (!closing.signal.aborted) log.debug({ error: messageOf(error) }, `could not ${what} the DHT`)
    })
  const search = new Backoff(
    () =>
      query('search', async (signal) => {
        for await (const { id, multiaddrs } of contentRouting.findProviders(key, { signal, useCache: false })) {
          providers.delete(`${id}`)
          providers.set(`${id}`, { id: `${id}`, addresses: multiaddrs.map((ma) => splitAddress(ma).address) })
          if (providers.size > MAX_PROVIDERS) providers.delete(providers.keys().next().value as string)
        }
      }),
    LONGEST_SEARCH_GAP_MS,
  )
  let renewalIsDue = false
  const provide = new Backoff(async () => {
    await query('announce this peer in', (signal) => contentRouting.provide(key, { signal }))
    // The peers that keep the record are connected now.
    if (renewalIsDue) await query("renew this peer's addresses in", (signal) => renewAddresses(host, peerStore, signal))
    renewalIsDue = true
  }, LONGEST_PROVIDE_GAP_MS)
  const announce = (): Promise<void> => {
    const current = host.getMultiaddrs().join(' ')
    if (current !== addresses) provide.reset()
    addresses = current
    return provide.run()
  }

  return {
    async find() {
      await atMost(providers.size > 1 ? 0 : PATIENCE_MS, search.run())
      return [...providers.values()].reverse()
    },
    async advertise() {
      timer = setInterval(announce, CHECK_MS).unref()
      await atMost(PATIENCE_MS, announce())
    },
    close() {
      clearInterval(timer)
      closing.abort()
    },
  }
}
