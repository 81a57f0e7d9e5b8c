// The HTTP side of a peer. Only `--http` loads it.

import { once } from 'node:events'
import { createServer } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import type { AddressInfo, Socket } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { readTls, type TlsFiles } from '../adapters/tls-files.ts'
import { InvalidInputError, ListenError, messageOf } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import type { Database } from '../index.ts'
import { isLoopback } from '../wire/addresses.ts'
import { createApp, type Monitoring, type Served } from './app.ts'
import { checkKeys, hasKey, type Keys } from './guard.ts'

export interface ListenOptions extends Keys, TlsFiles {
  /** Default 127.0.0.1. Any address off loopback needs one of the keys. */
  host?: string
  /** 0 picks a free one. */
  port: number
}

export interface HttpServer {
  url: string
  /** Until this is called, only the health checks answer. */
  serve(database: Database, monitoring?: Monitoring): void
  /** Lets the requests under way finish, for a few seconds. The database stays open. */
  close(): Promise<void>
}

const CLOSE_MS = 3000
// Longer than clients and proxies keep an idle connection, so that they never send on one that we are closing.
const KEEP_ALIVE_MS = 75_000
const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: 'the port is in use; choose another, or 0 for any free one',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'the port needs privileges; choose one above 1023',
}

const authority = (host: string, port: number): string => `${host.includes(':') ? `[${host}]` : host}:${port}`

/** Takes the port before there is a database, so that a peer does not join its swarm only to fail on it. */
export async function listenHttp(options: ListenOptions): Promise<HttpServer> {
  const { host = '127.0.0.1', port } = options
  const asked = printable(authority(host, port))
  checkKeys(options)
  if (!hasKey(options) && !isLoopback(host))
    throw new InvalidInputError(`HTTP on ${asked} is open to other machines, so it needs --api-key or SEMORD_API_KEY`)
  const tls = await readTls(options)

  let served: Served | undefined
  const app = createApp(options, () => served)
  // The adapter's own clean-up hangs up on a refused upload after half a second, before many clients read why.
  const listener = getRequestListener(app.fetch, {
    hostname: 'localhost',
    overrideGlobalObjects: false,
    autoCleanupIncoming: false,
  })
  const settings = { keepAliveTimeout: KEEP_ALIVE_MS }
  const server =
    tls === undefined ? createServer(settings, listener) : createTlsServer({ ...settings, ...tls }, listener)
  // The server does not count a connection as its own until the TLS handshake is over, yet it waits for it to end.
  const sockets = new Set<Socket>()
  server.on('connection', (socket: Socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  try {
    await once(server.listen(port, host), 'listening')
  } catch (error) {
    const fault = LISTEN_FAULTS[(error as NodeJS.ErrnoException).code ?? ''] ?? printable(messageOf(error))
    throw new ListenError(`cannot serve HTTP on ${asked}: ${fault}`, { cause: error })
  }

  const bound = server.address() as AddressInfo
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[bound.address] ?? bound.address
  return {
    url: `${tls === undefined ? 'http' : 'https'}://${authority(reachable, bound.port)}`,
    serve(database, monitoring = {}) {
      served = { database, ...monitoring }
    },
    async close() {
      const closed = new Promise((resolve) => server.close(resolve))
      const idle = setInterval(() => server.closeIdleConnections(), 50)
      const deadline = setTimeout(() => {
        for (const socket of sockets) socket.destroy()
      }, CLOSE_MS)
      await closed
      clearInterval(idle)
      clearTimeout(deadline)
    },
  }
}
