// The HTTP side of a peer. Only `--http` loads it.
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { InvalidInputError, ListenError, messageOf } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import type { Database } from '../index.ts'
import { createApp, type Monitoring, type Served } from './app.ts'
import { isLoopback } from './guard.ts'

export interface ListenOptions {
  /** Default 127.0.0.1. Any address off loopback needs `apiKey`. */
  host?: string
  /** 0 picks a free one. */
  port: number
  apiKey?: string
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
export async function listenHttp({ host = '127.0.0.1', port, apiKey }: ListenOptions): Promise<HttpServer> {
  const asked = printable(authority(host, port))
  if (apiKey !== undefined && !/^[!-~]+$/.test(apiKey))
    throw new InvalidInputError('the API key must be one or more ASCII letters, digits or signs, with no spaces')
  if (apiKey === undefined && !isLoopback(host))
    throw new InvalidInputError(`HTTP on ${asked} is open to other machines, so it needs --api-key or SEMORD_API_KEY`)

  let served: Served | undefined
  const app = createApp(apiKey, () => served)
  const server = createServer(
    { keepAliveTimeout: KEEP_ALIVE_MS },
    // The adapter's own clean-up hangs up on a refused upload after half a second, before many clients read why.
    getRequestListener(app.fetch, { hostname: 'localhost', overrideGlobalObjects: false, autoCleanupIncoming: false }),
  )
  try {
    await once(server.listen(port, host), 'listening')
  } catch (error) {
    const fault = LISTEN_FAULTS[(error as NodeJS.ErrnoException).code ?? ''] ?? printable(messageOf(error))
    throw new ListenError(`cannot serve HTTP on ${asked}: ${fault}`, { cause: error })
  }

  const bound = server.address() as AddressInfo
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[bound.address] ?? bound.address
  return {
    url: `http://${authority(reachable, bound.port)}`,
    serve(database, monitoring = {}) {
      served = { database, ...monitoring }
    },
    async close() {
      const closed = new Promise((resolve) => server.close(resolve))
      const idle = setInterval(() => server.closeIdleConnections(), 50)
      const deadline = setTimeout(() => server.closeAllConnections(), CLOSE_MS)
      await closed
      clearInterval(idle)
      clearTimeout(deadline)
    },
  }
}
