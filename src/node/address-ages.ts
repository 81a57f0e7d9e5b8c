// js-libp2p ages an address from when it first stored it, and hides it after an hour however often it has been told
// again. This works around that, in our own address book and in those of other peers.
import type { Connection, PeerStore } from '@libp2p/interface'
import { encode } from 'it-length-prefixed'
import { Uint8ArrayList } from 'uint8arraylist'
import { toString as toText } from 'uint8arrays/to-string'
import type { Host } from '../wire/host.ts'

const IDENTIFY_PUSH = '/ipfs/id/push/1.0.0'
/** Opens an entry of `listenAddrs`, field 2 of an Identify message. */
const ADDRESS_TAG = Uint8Array.of(0x12)

/** Makes an address that has aged out usable when it is learnt again. Only a write that does not name it erases it. */
export function relearnAgedAddresses(peerStore: PeerStore): void {
  const merge = peerStore.merge.bind(peerStore)
  peerStore.merge = async (id, data, options) => {
    if (data.multiaddrs !== undefined && (await peerStore.has(id, options))) await merge(id, {}, options)
    return merge(id, data, options)
  }
}

/** Replaces the addresses that the other end has for us. */
async function pushAddresses(connection: Connection, addresses: Uint8Array[], signal: AbortSignal): Promise<void> {
  const message = new Uint8ArrayList(...addresses.flatMap((address) => [ADDRESS_TAG, encode.single(address)]))
  const stream = await connection.newStream(IDENTIFY_PUSH, { signal })
  const abort = (): void => stream.abort(signal.reason)
  signal.addEventListener('abort', abort)
  try {
    stream.send(encode.single(message))
    await stream.close({ signal })
    // The other end takes one push at a time, and closes the stream once it has read it.
    for await (const _ of stream);
  } finally {
    signal.removeEventListener('abort', abort)
  }
}

async function needsRenewal({ remotePeer }: Connection, peerStore: PeerStore): Promise<boolean> {
  const { protocols, metadata } = await peerStore.get(remotePeer)
  const agent = toText(metadata.get('AgentVersion') ?? new Uint8Array())
  return (
    agent.includes('js-libp2p') && protocols.includes(IDENTIFY_PUSH) && protocols.some((it) => it.includes('/kad/'))
  )
}

/** Has each connected js-libp2p DHT peer forget our addresses and store them anew, which restarts their hour. */
export async function renewAddresses(host: Host, peerStore: PeerStore, signal: AbortSignal): Promise<void> {
  const own = host.getMultiaddrs().map((address) => address.bytes)
  const direct = host.getConnections().filter(({ direct, status }) => direct && status === 'open')
  const renew = async (connection: Connection): Promise<void> => {
    if (!(await needsRenewal(connection, peerStore))) return
    // An empty list would mean no change, and a list of one empty address means none.
    await pushAddresses(connection, [new Uint8Array()], signal)
    await pushAddresses(connection, own, signal)
  }
  await Promise.allSettled([...new Map(direct.map((it) => [`${it.remotePeer}`, it])).values()].map(renew))
}
