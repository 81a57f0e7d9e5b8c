// libp2p's WebSocket transport, for Node. @libp2p/websockets serves browsers well, but under Node 20 it cannot dial,
// and its listener sees no page's origin and leaves a socket's errors unhandled, which ends the process.
import { once } from 'node:events'
import { type ComponentLogger, serviceCapabilities, type Transport, transportSymbol } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { WebSockets, WebSocketsSecure } from '@multiformats/multiaddr-matcher'
import { multiaddrToUri } from '@multiformats/multiaddr-to-uri'
import { SOCKET_OPTIONS, WebSocketConnection } from './connection.ts'
import { type ListenerInit, WebSocketListener } from './listener.ts'

const onlyWebSockets = (addresses: Multiaddr[]): Multiaddr[] =>
  addresses.filter((address) => WebSockets.exactMatch(address) || WebSocketsSecure.exactMatch(address))

export function webSockets(init: ListenerInit = {}): (components: { logger: ComponentLogger }) => Transport {
  return ({ logger }) => {
    const log = logger.forComponent('semord:websockets')
    return {
      [transportSymbol]: true,
      [serviceCapabilities]: ['@libp2p/transport'],
      [Symbol.toStringTag]: 'semord/websockets',
      dialFilter: onlyWebSockets,
      listenFilter: onlyWebSockets,
      createListener: ({ upgrader }) => new WebSocketListener(init, upgrader, log),
      async dial(address, options) {
        const { WebSocket } = await import('ws')
        const socket = new WebSocket(multiaddrToUri(address), SOCKET_OPTIONS)
        const connection = new WebSocketConnection(socket, { remoteAddr: address, direction: 'outbound', log })
        try {
          await once(socket, 'open', { signal: options.signal })
          return await options.upgrader.upgradeOutbound(connection, options)
        } catch (error) {
          connection.abort(error as Error)
          throw error
        }
      },
    }
  }
}
