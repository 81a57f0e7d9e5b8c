// Reading a request's JSON, within limits, and checking it against a schema.
import type { IncomingMessage } from 'node:http'
import type { Context, MiddlewareHandler } from 'hono'
import * as v from 'valibot'
import { messageOf } from '../core/errors.ts'
import { isJsonObject } from '../core/json.ts'
import { printable, quote } from '../core/text.ts'
import { HttpError } from './answers.ts'
import { parseBody } from './parse-body.ts'

const MIB = 1024 * 1024
const MAX_BODY_BYTES = 32 * MIB
const MAX_HELD_BYTES = 256 * MIB

function decode(bytes: Buffer): unknown {
  if (bytes.length === 0) return {}
  try {
    return parseBody(bytes)
  } catch (error) {
    throw new HttpError(400, `the body is ${error instanceof TypeError ? 'not UTF-8' : messageOf(error)}`)
  }
}

function checkSize(bytes: number): void {
  if (bytes > MAX_BODY_BYTES)
    throw new HttpError(413, `the body is larger than ${MAX_BODY_BYTES / MIB} MiB; send it in several requests`)
}

/** As `c.req.header`, which would first copy and check all the others. The name is in lower case. */
export function headerOf(c: Context, name: string): string | undefined {
  return (c.env.incoming as IncomingMessage).headersDistinct[name]?.join(', ')
}

/** `admit` refuses a chunk by throwing. The rest is then thrown away, since the connection has to carry the refusal. */
function bytesOf(incoming: IncomingMessage, admit: (chunk: Buffer) => void): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    const fail = (error: unknown): void => {
      incoming.off('data', take)
      chunks.length = 0
      reject(error)
    }
    const take = (chunk: Buffer): void => {
      try {
        admit(chunk)
        chunks.push(chunk)
      } catch (error) {
        fail(error)
      }
    }
    if (incoming.destroyed) return reject(new HttpError(400, 'the caller has hung up'))
    incoming.on('data', take).on('error', fail)
    incoming.on('end', () => resolve(Buffer.concat(chunks.splice(0))))
  })
}

/** A body counts against the server's memory until its request has been answered. */
export function readBodies(): MiddlewareHandler {
  let heldBytes = 0
  return async (c, next) => {
    const encoding = headerOf(c, 'content-encoding') ?? 'identity'
    if (encoding !== 'identity') throw new HttpError(415, `the content encoding ${quote(encoding)} is not supported`)
    checkSize(Number(headerOf(c, 'content-length')))
    let bytes = 0
    const admit = (chunk: Buffer): void => {
      bytes += chunk.length
      heldBytes += chunk.length
      checkSize(bytes)
      if (heldBytes > MAX_HELD_BYTES) throw new HttpError(429, 'the peer is busy with other large requests')
    }
    try {
      c.set('body', decode(await bytesOf(c.env.incoming, admit)))
      await next()
    } finally {
      heldBytes -= bytes
    }
  }
}

function placeOf(issue: v.BaseIssue<unknown>): string {
  const steps = (issue.path ?? []).map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${key}`))
  return printable(steps.join('').slice(1, 200)) || 'the body'
}

function faultOf({ expected, type }: v.BaseIssue<unknown>): string {
  if (type === 'strict_object') return expected === 'never' ? 'is not supported by Semord' : 'is missing'
  if (type === 'string' || type === 'number') return `must be a ${type}`
  if (type === 'boolean') return 'must be true or false'
  return type === 'array' ? 'must be an array' : `must be ${expected?.replaceAll(' | ', ' or ').replace(/[()]/g, '')}`
}

export function bodyOf<S extends v.GenericSchema>(c: Context, schema: S): v.InferOutput<S> {
  const parsed = v.safeParse(schema, c.get('body'), { abortEarly: true, message: faultOf })
  if (parsed.success) return parsed.output
  throw new HttpError(400, `${placeOf(parsed.issues[0])} ${parsed.issues[0].message}`)
}

type Fields<E extends v.ObjectEntries> = v.GenericSchema<unknown, v.InferOutput<v.StrictObjectSchema<E, undefined>>>

function objectOf<E extends v.ObjectEntries>(entries: E, keeps: (name: string) => boolean): Fields<E> {
  const isGiven = ([name, value]: [string, unknown]): boolean => value !== null && keeps(name)
  const givenIn = (object: object): unknown => {
    const all = Object.entries(object)
    return all.every(isGiven) ? object : Object.fromEntries(all.filter(isGiven))
  }
  return v.pipe(
    v.custom<object>(isJsonObject, 'must be an object'),
    v.transform(givenIn),
    v.strictObject(entries) as v.GenericSchema,
  ) as Fields<E>
}

/** An object with these fields and no others, so that nothing asked for is passed over. Null counts as left out. */
export function fields<E extends v.ObjectEntries>(entries: E): Fields<E> {
  return objectOf(entries, () => true)
}

/** As `fields`, but others are passed over. For settings of which none changes an answer. */
export function knownFields<E extends v.ObjectEntries>(entries: E): Fields<E> {
  return objectOf(entries, (name) => Object.hasOwn(entries, name))
}

/** For settings that tune Qdrant's storage and speed, and have no counterpart here. */
export const ignored = v.optional(v.unknown())

export function wholeNumber(min: number, max: number = 2 ** 32 - 4): v.GenericSchema<number> {
  const fits = (n: unknown): boolean => typeof n === 'number' && Number.isInteger(n) && n >= min && n <= max
  return v.custom<number>(fits, `must be a whole number from ${min} to ${max}`)
}

export function fraction(): v.GenericSchema<number> {
  return v.custom<number>((n) => typeof n === 'number' && n >= 0 && n <= 1, 'must be a number from 0 to 1')
}
