import { setMaxListeners } from 'node:events'
import type { Multiaddr } from '@multiformats/multiaddr'
import { messageOf } from '../core/errors.ts'
import type { Contact } from '../core/rpc.ts'
import { splitAddress } from './addresses.ts'
import { DIAL_MS, dialAddress, OwnAddressError, withDeadline } from './dial.ts'
import type { Host } from './host.ts'

// How long `find` waits for a slow address. What it turns up later is in the next call's result.
const PATIENCE_MS = 2000

interface Entry {
  address: string
  /** The PeerId that the address ends in. */
  wanted?: string
  /** Who answered there last. */
  found?: string
  error?: string
  dial?: Promise<void>
}

/** The bootstrap list: which of its addresses answer, and who is there. */
export class Bootstrap {
  private readonly entries: Entry[]
  private readonly closing = new AbortController()
  private readonly self: string

  constructor(
    private readonly host: Host,
    addresses: Multiaddr[],
  ) {
    setMaxListeners(0, this.closing.signal)
    this.self = host.peerId.toString()
    const own = new Set(host.getMultiaddrs().map((address) => splitAddress(address).address))
    this.entries = addresses.map(splitAddress).map(({ id, address }) => {
      const isSelf = id === undefined ? own.has(address) : id === this.self
      return { address, wanted: id, found: isSelf ? this.self : undefined }
    })
  }

  /** The list is empty, or is known to begin with this peer. */
  get beginsWithSelf(): boolean {
    return this.entries.length === 0 || this.entries[0].found === this.self
  }

  /** Why the first address that did not answer failed. */
  get failure(): string | undefined {
    const silent = this.entries.find((entry) => entry.found === undefined)
    if (silent === undefined) return undefined
    return silent.error ?? `${silent.address} does not answer; check it, and that both ends have the same swarm key`
  }

  /** The other peers on the list that answer. */
  async find(patienceMs: number = PATIENCE_MS): Promise<Contact[]> {
    await atMost(patienceMs, Promise.all(this.entries.map((entry) => this.probe(entry))))
    return this.entries.flatMap(({ found, address }) =>
      found === undefined || found === this.self ? [] : [{ id: found, addresses: [address] }],
    )
  }

  close(): void {
    this.closing.abort()
  }

  private probe(entry: Entry): Promise<void> | undefined {
    const id = entry.found ?? entry.wanted
    if (id === this.self || this.closing.signal.aborted) return undefined
    if (this.host.getConnections().some(({ status, remotePeer }) => status === 'open' && `${remotePeer}` === id)) {
      entry.found = id
      return undefined
    }
    entry.dial ??= withDeadline(DIAL_MS, this.closing.signal, async (signal) => {
      try {
        entry.found = (await dialAddress(this.host, entry.address, entry.wanted, signal)).remotePeer.toString()
      } catch (error) {
        entry.found = error instanceof OwnAddressError && entry.wanted === undefined ? this.self : undefined
        entry.error = messageOf(error)
      }
    }).finally(() => {
      entry.dial = undefined
    })
    return entry.dial
  }
}

/** Waits for the promise, but no longer than this. True when it resolved in time. */
export async function atMost(ms: number, promise: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, Math.min(ms, 2 ** 31 - 1), false)
  })
  return Promise.race([promise.then(() => true), late]).finally(() => clearTimeout(timer))
}
