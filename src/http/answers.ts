// Qdrant's envelopes, for results and for errors.
import { setMaxListeners } from 'node:events'
import type { ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import type { Context } from 'hono'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { messageOf, SemordError } from '../core/errors.ts'
import { stringifyJson } from '../core/json.ts'

export class HttpError extends Error {
  readonly status: ContentfulStatusCode

  constructor(status: ContentfulStatusCode, message: string) {
    super(message)
    this.status = status
  }
}

/** Every write is answered only once it is done, whatever its `wait` says. */
export const COMPLETED = { operation_id: 0, status: 'completed' }

const STATUS_BY_CODE: Record<string, ContentfulStatusCode> = {
  ERR_INVALID_INPUT: 400,
  ERR_FORBIDDEN: 403,
  ERR_SCOPE_NOT_FOUND: 404,
  ERR_SCOPE_EXISTS: 409,
  ERR_SCOPE_CONFLICT: 409,
  ERR_BUSY: 429,
  ERR_CLOSED: 503,
  ERR_UNAVAILABLE: 503,
  ERR_UNREACHABLE: 503,
  ERR_TIMEOUT: 504,
  ERR_STORAGE: 507,
}

const hangUps = new WeakMap<Socket, AbortSignal>()

/** Aborts if the caller hangs up. Reads heed it; a write that has begun is better finished. */
export function hangUpOf(c: Context): AbortSignal {
  const socket: Socket = c.env.incoming.socket
  const known = hangUps.get(socket)
  if (known !== undefined) return known
  const controller = new AbortController()
  // A batch has several queries listening at a time.
  setMaxListeners(0, controller.signal)
  const abort = (): void => controller.abort(new HttpError(400, 'the caller has hung up'))
  if (socket.destroyed) abort()
  else socket.once('close', abort)
  hangUps.set(socket, controller.signal)
  return controller.signal
}

/** Past Hono, like `envelope`. A header that is set through Hono would be missing from those answers. */
export function setHeader(c: Context, name: string, value: string): void {
  const outgoing: ServerResponse = c.env.outgoing
  if (!outgoing.headersSent) outgoing.setHeader(name, value)
}

/** Written straight to the socket: making and reading a `Response` would add a tenth to a query. */
function envelope(c: Context, fields: { result?: unknown; status: unknown }, status: ContentfulStatusCode): Response {
  const time = Math.round((performance.now() - c.get('startedMs')) * 1000) / 1e6
  const text = stringifyJson({ result: fields.result, status: fields.status, time })
  const outgoing: ServerResponse = c.env.outgoing
  outgoing.writeHead(status, { 'content-type': 'application/json', 'content-length': Buffer.byteLength(text) })
  outgoing.end(text)
  return RESPONSE_ALREADY_SENT
}

export function answer(c: Context, result: unknown): Response {
  return envelope(c, { result, status: 'ok' }, 200)
}

export function answerError(error: unknown, c: Context): Response {
  const coded = error instanceof SemordError ? STATUS_BY_CODE[error.code] : undefined
  const status = error instanceof HttpError ? error.status : (coded ?? 500)
  if (status === 429 || status === 503) setHeader(c, 'retry-after', '1')
  if (status === 401) setHeader(c, 'www-authenticate', 'Bearer')
  return envelope(c, { status: { error: messageOf(error) } }, status)
}
