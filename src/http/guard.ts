// Who may call: holders of the API key or, without one, the programs on this machine but not the web pages.
import { createHash, timingSafeEqual } from 'node:crypto'
import { isIPv4 } from 'node:net'
import type { MiddlewareHandler } from 'hono'
import { quote } from '../core/text.ts'
import { HttpError } from './answers.ts'

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || host === '[::1]' || (isIPv4(host) && host.startsWith('127.'))
}

/** A page can make a browser send to loopback: directly, which shows in Origin, or by DNS, which shows in Host. */
export const refuseWebPages: MiddlewareHandler = (c, next) => {
  const host = c.req.header('host')?.toLowerCase()
  const origin = c.req.header('origin')
  if (host !== undefined && !isLoopback(host.replace(/:\d+$/, '')))
    throw new HttpError(403, `the host ${quote(host)} is not loopback; to be reached by it, a peer needs --api-key`)
  if (origin !== undefined && origin.toLowerCase() !== `http://${host}`)
    throw new HttpError(403, `a page from ${quote(origin)} may not use this peer`)
  return next()
}

const digest = (key: string): Buffer => createHash('sha256').update(key).digest()

export function requireKey(apiKey: string): MiddlewareHandler {
  const expected = digest(apiKey)
  return (c, next) => {
    const given = c.req.header('api-key') || /^bearer +(.+)$/i.exec(c.req.header('authorization') ?? '')?.[1]
    if (given === undefined) throw new HttpError(401, 'this peer needs its API key, in the api-key header')
    if (!timingSafeEqual(digest(given), expected)) throw new HttpError(401, 'the API key is wrong')
    return next()
  }
}
