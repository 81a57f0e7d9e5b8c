import { once, setMaxListeners } from 'node:events'
import type { IncomingMessage, Server, ServerResponse } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { type Listener, type ListenerEvents, type Logger, TypedEventEmitter, type Upgrader } from '@libp2p/interface'
import { getNetConfig, getThinWaistAddresses, ipPortToMultiaddr } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import { WebSocketsSecure } from '@multiformats/multiaddr-matcher'
import type { WebSocket } from 'ws'
import { isLoopback } from '../wire/addresses.ts'
import { DIAL_MS } from '../wire/dial.ts'
import { SOCKET_OPTIONS, WebSocketConnection } from './connection.ts'

export interface ListenerInit {
  /** In PEM, for the addresses that end in `/tls/ws`. */
  tls?: { cert: string; key: string }
  /** A browser lets any page open a WebSocket to loopback. Without this, only the pages of this machine get one. */
  admitsAnyPage?: boolean
}

const KEEP_ALIVE_MS = 60_000

const isLocalPage = (origin: string): boolean => URL.canParse(origin) && isLoopback(new URL(origin).hostname)

function refusePlainRequest(_request: IncomingMessage, response: ServerResponse): void {
  response.writeHead(426, { upgrade: 'websocket', connection: 'close' }).end('This port takes WebSockets only.\n')
}

export class WebSocketListener extends TypedEventEmitter<ListenerEvents> implements Listener {
  private server?: Server
  private address?: Multiaddr
  /** Every socket, since a server waits for those that it does not count as its own. */
  private readonly sockets = new Set<Socket>()
  private readonly closing = new AbortController()

  constructor(
    private readonly init: ListenerInit,
    private readonly upgrader: Upgrader,
    private readonly log: Logger,
  ) {
    super()
    setMaxListeners(0, this.closing.signal)
  }

  async listen(address: Multiaddr): Promise<void> {
    const { WebSocketServer } = await import('ws')
    const handshakes = new WebSocketServer({
      ...SOCKET_OPTIONS,
      noServer: true,
      clientTracking: false,
      verifyClient: ({ origin }: { origin?: string }) =>
        this.init.admitsAnyPage === true || origin === undefined || isLocalPage(origin),
    })
    const options = { keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS, headersTimeout: DIAL_MS }
    const server = WebSocketsSecure.exactMatch(address)
      ? (await import('node:https')).createServer({ ...options, ...this.init.tls, handshakeTimeout: DIAL_MS })
      : (await import('node:http')).createServer(options)
    server.on('request', refusePlainRequest)
    server.on('connection', (socket: Socket) =>
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket))),
    )
    server.on('upgrade', (request, socket, head) =>
      handshakes.handleUpgrade(request, socket, head, (opened) => this.accept(opened, request)),
    )
    const { host, port, type } = getNetConfig(address)
    await once(server.listen({ host, port, ipv6Only: type === 'ip6' }), 'listening')
    server.on('error', (error) => this.log.error('cannot accept a connection - %e', error))
    this.server = server
    this.address = address
    this.safeDispatchEvent('listening')
  }

  getAddrs(): Multiaddr[] {
    const bound = this.server?.address() as AddressInfo | null | undefined
    if (!bound || this.address === undefined) return []
    const ending = WebSocketsSecure.exactMatch(this.address) ? '/tls/ws' : '/ws'
    return getThinWaistAddresses(this.address, bound.port).map((address) => address.encapsulate(ending))
  }

  updateAnnounceAddrs(): void {}

  async close(): Promise<void> {
    const closed = this.server?.listening ? once(this.server.close(), 'close') : undefined
    this.closing.abort()
    for (const socket of this.sockets) socket.destroy()
    await closed
    this.safeDispatchEvent('close')
  }

  private accept(socket: WebSocket, request: IncomingMessage): void {
    // A socket that has already broken has no address.
    const { remoteAddress = '0.0.0.0', remotePort = 0 } = request.socket
    const remoteAddr = ipPortToMultiaddr(remoteAddress.replace(/%.*/, ''), remotePort).encapsulate('/ws')
    const connection = new WebSocketConnection(socket, { remoteAddr, direction: 'inbound', log: this.log })
    this.upgrader.upgradeInbound(connection, { signal: this.closing.signal }).catch((error) => connection.abort(error))
  }
}
