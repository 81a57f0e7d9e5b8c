// Qdrant's envelopes, for results and for errors.
import { setMaxListeners } from 'node:events'
import type { ServerResponse } from 'node:http'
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

/** Aborts if the caller hangs up. Reads heed it; a write that has begun is better finished. */
export function hangUpOf(c: Context): AbortSignal {
  const outgoing: ServerResponse = c.env.outgoing
  const controller = new AbortController()
  // A batch has several queries listening at a time.
  setMaxListeners(0, controller.signal)
  const abort = (): void => controller.abort(new HttpError(400, 'the caller has hung up'))
  if (outgoing.destroyed) abort()
  else outgoing.once('close', () => outgoing.writableEnded || abort())
  return controller.signal
}

function envelope(c: Context, fields: object, status: ContentfulStatusCode): Response {
  const time = Math.round((performance.now() - c.get('startedMs')) * 1000) / 1e6
  return c.body(stringifyJson({ ...fields, time }), status, { 'content-type': 'application/json' })
}

export function answer(c: Context, result: unknown): Response {
  return envelope(c, { result, status: 'ok' }, 200)
}

export function answerError(error: unknown, c: Context): Response {
  const coded = error instanceof SemordError ? STATUS_BY_CODE[error.code] : undefined
  const status = error instanceof HttpError ? error.status : (coded ?? 500)
  if (status === 429 || status === 503) c.header('retry-after', '1')
  if (status === 401) c.header('www-authenticate', 'Bearer')
  return envelope(c, { status: { error: messageOf(error) } }, status)
}
