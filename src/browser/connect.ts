import { webSockets } from '@libp2p/websockets'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Database } from '../api/database.ts'
import { InvalidInputError } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import { type ClientPlatform, connectOn } from '../node/client.ts'
import type { ConnectOptions } from '../node/options.ts'
import { isWebSocket } from '../wire/addresses.ts'

/** A peer's `addresses` may be given as they are. */
function dialable(addresses: Multiaddr[]): Multiaddr[] {
  const webSocketAddresses = addresses.filter((address) => isWebSocket(`${address}`))
  if (webSocketAddresses.length > 0) return webSocketAddresses
  throw new InvalidInputError(
    `a browser cannot dial ${printable(`${addresses[0]}`)}; give an address that ends in /ws, and have a peer listen there`,
  )
}

// The value is not repeated, because it may be a key.
const refusePath = (cure: string) => (): never => {
  throw new InvalidInputError(`a browser reads no files, so ${cure}`)
}

const BROWSER: ClientPlatform = {
  transports: [webSockets()],
  dialable,
  readSwarmKey: refusePath('swarmKey must be the whole text or the bytes of a swarm.key'),
  readIdentity: refusePath('identity must be the bytes of a key, as from generateIdentity()'),
}

/** Connects to a swarm through a peer that listens on WebSockets. */
export function connect(address: string | string[], options: ConnectOptions = {}): Promise<Database> {
  return connectOn(BROWSER, address, options)
}
