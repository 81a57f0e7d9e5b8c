import './shim.ts'
import { tcp } from '@libp2p/tcp'
import type { ListenerInit } from '../websockets/listener.ts'
import { webSockets } from '../websockets/transport.ts'
import type { Transports } from './transport.ts'

/** What a program under Node can dial and listen on. */
export function socketTransports(forBrowsers?: ListenerInit): Transports {
  return [tcp(), webSockets(forBrowsers)]
}
