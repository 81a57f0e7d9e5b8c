import './shim.ts'
import { loadIdentity } from '../adapters/key-files.ts'
import type { Database } from '../api/database.ts'
import { type ClientPlatform, connectOn } from './client.ts'
import { loadSwarmKey } from './keys.ts'
import type { ConnectOptions } from './options.ts'
import { socketTransports } from './sockets.ts'

const NODE: ClientPlatform = {
  transports: socketTransports(),
  dialable: (addresses) => addresses,
  readSwarmKey: loadSwarmKey,
  readIdentity: loadIdentity,
}

/**
 * Connects to a swarm through one of its peers, and holds no data. After a broken connection it dials again; given
 * several addresses, it then goes on to the first that answers.
 */
export function connect(address: string | string[], options: ConnectOptions = {}): Promise<Database> {
  return connectOn(NODE, address, options)
}
