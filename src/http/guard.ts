// Who may call: holders of an API key or, without one, the programs on this machine but not the web pages.
import { createHash, timingSafeEqual } from 'node:crypto'
import { Hono, type MiddlewareHandler } from 'hono'
import { InvalidInputError } from '../core/errors.ts'
import { quote } from '../core/text.ts'
import { isLoopback } from '../wire/addresses.ts'
import { HttpError } from './answers.ts'
import { headerOf } from './body.ts'

export interface Keys {
  apiKey?: string
  /** Its holders may search and read, but change nothing. */
  readOnlyApiKey?: string
}

declare module 'hono' {
  interface ContextVariableMap {
    onlyReads: boolean
  }
}

const POINTS = '/collections/:collection/points'
/** Every other request but a GET counts as a write, so a new route is closed to readers until it is listed. */
const READING_POSTS = [
  POINTS,
  ...['count', 'scroll'].map((route) => `${POINTS}/${route}`),
  ...['search', 'query'].flatMap((route) => ['', '/batch', '/groups'].map((form) => `${POINTS}/${route}${form}`)),
  '/collections/:collection/facet',
  '/dashboard/api/search',
]

export const hasKey = ({ apiKey, readOnlyApiKey }: Keys): boolean => (apiKey ?? readOnlyApiKey) !== undefined

export function checkKeys({ apiKey, readOnlyApiKey }: Keys): void {
  for (const [name, key] of Object.entries({ 'the API key': apiKey, 'the read-only API key': readOnlyApiKey }))
    if (key !== undefined && !/^[!-~]+$/.test(key))
      throw new InvalidInputError(`${name} must be one or more ASCII letters, digits or signs, with no spaces`)
  if (apiKey !== undefined && apiKey === readOnlyApiKey)
    throw new InvalidInputError('the read-only API key must differ from the API key, or its holders could write')
}

/** A page can make a browser send to loopback: directly, which shows in Origin, or by DNS, which shows in Host. */
export const refuseWebPages: MiddlewareHandler = (c, next) => {
  const host = headerOf(c, 'host')?.toLowerCase()
  const origin = headerOf(c, 'origin')
  if (host !== undefined && !isLoopback(host.replace(/:\d+$/, '')))
    throw new HttpError(403, `the host ${quote(host)} is not loopback; to be reached by it, a peer needs --api-key`)
  if (
    origin !== undefined &&
    origin.toLowerCase() !== `${c.env.incoming.socket.encrypted ? 'https' : 'http'}://${host}`
  )
    throw new HttpError(403, `a page from ${quote(origin)} may not use this peer`)
  return next()
}

const digest = (key: string): Buffer => createHash('sha256').update(key).digest()

function matcher(key: string | undefined): (given: string) => boolean {
  const expected = key === undefined ? undefined : digest(key)
  return (given) => expected !== undefined && timingSafeEqual(digest(given), expected)
}

/** The router that picks a request's handler also says whether it reads, so no spelling of a path can part the two. */
export function requireKey(keys: Keys): Hono {
  const [mayWrite, mayRead] = [matcher(keys.apiKey), matcher(keys.readOnlyApiKey)]
  const markRead: MiddlewareHandler = (c, next) => {
    c.set('onlyReads', true)
    return next()
  }
  return new Hono()
    .get('*', markRead)
    .on('POST', READING_POSTS, markRead)
    .use((c, next) => {
      const given = headerOf(c, 'api-key') || /^bearer +(.+)$/i.exec(headerOf(c, 'authorization') ?? '')?.[1]
      if (given === undefined) throw new HttpError(401, 'this peer needs its API key, in the api-key header')
      if (mayWrite(given)) return next()
      if (!mayRead(given)) throw new HttpError(401, 'the API key is wrong')
      if (!c.get('onlyReads')) throw new HttpError(403, 'this API key may only read')
      return next()
    })
}
