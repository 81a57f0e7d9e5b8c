// One request to an OpenAI-compatible embeddings endpoint or to Ollama's, and the reading of its answer.
import { InvalidInputError, messageOf, SemordError } from '../core/errors.ts'
import { isJsonObject } from '../core/json.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'
import { printable, quote } from '../core/text.ts'
import { vectorFault, vectorFrom } from '../core/vectors.ts'
import { endpointUrl, isOllamaRoute, KEY_VARIABLE, ollamaRouteBeside } from './address.ts'

// Room for the longest vector at the longest that a number is printed.
const ANSWER_BYTES_PER_TEXT = MAX_DIMENSIONS * 48
const ERROR_BYTES = 64 * 1024
// Some servers say so with a status that otherwise means "wait": llama.cpp with 500, and rate limiters with 429.
const TOO_LARGE = /too (?:large|big)|(?:input|text|prompt)\b.{0,30}too long|context (?:length|size|window)|batch size/i

/** What might help: to wait and ask again, to send fewer texts at once, or nothing. */
type Cure = 'retry' | 'split' | 'none'

/** The embeddings endpoint could not be reached, refused, or gave an answer that cannot be used. */
export class EmbeddingError extends SemordError {
  readonly cure: Cure
  readonly waitMs?: number

  constructor(message: string, cure: Cure = 'none', waitMs?: number) {
    super('ERR_EMBEDDING', message)
    this.cure = cure
    this.waitMs = waitMs
  }
}

function waitOf(headers: Headers): number | undefined {
  const exact = Number.parseFloat(headers.get('retry-after-ms') ?? '')
  const after = headers.get('retry-after') ?? ''
  const waitMs = exact >= 0 ? exact : /^[\d.]+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now()
  return Number.isNaN(waitMs) ? undefined : Math.max(0, waitMs)
}

async function bodyOf(response: Response, limit: number): Promise<string | undefined> {
  const chunks: Uint8Array[] = []
  let bytes = 0
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    bytes += chunk.length
    if (bytes > limit) return undefined
    chunks.push(chunk)
  }
  return Buffer.concat(chunks).toString()
}

function parsed(body: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(body)
    return isJsonObject(value) ? value : {}
  } catch {
    return {}
  }
}

function vectorIn(embedding: unknown): Float32Array | undefined {
  if (Array.isArray(embedding))
    return embedding.every((value) => typeof value === 'number') ? Float32Array.from(embedding) : undefined
  const bytes = typeof embedding === 'string' ? Buffer.from(embedding, 'base64') : undefined
  return bytes !== undefined && bytes.length % 4 === 0 ? vectorFrom(new Uint8Array(bytes)) : undefined
}

export class Endpoint {
  #url: URL
  /** The address as it was given, until Ollama's route beside it has proved to be there. */
  #fallback?: URL
  readonly #key: string
  private readonly model: string
  private readonly timeoutMs: number
  private readonly truncate: boolean
  private dimensions?: number

  constructor(url: string, model: string, key: string, timeoutMs: number, truncate: boolean) {
    const given = endpointUrl(url)
    this.#url = ollamaRouteBeside(given) ?? given
    if (this.#url !== given) this.#fallback = given
    this.#key = key.trim()
    if (/[^\x21-\x7e]/.test(this.#key)) throw new InvalidInputError(`${KEY_VARIABLE} holds a character that no key has`)
    this.model = model
    this.timeoutMs = timeoutMs
    this.truncate = truncate
  }

  /** Whether the server can be told not to cut long texts. */
  get heedsTruncate(): boolean {
    return isOllamaRoute(this.#url)
  }

  /** Servers repeat a wrong key in their errors, and a query string may hold one. */
  private redacted(text: string): string {
    const secrets = [this.#key, ...[...this.#url.searchParams.values()].filter((value) => value.length >= 12)]
    return secrets.reduce((rest, secret) => (secret === '' ? rest : rest.replaceAll(secret, '[key]')), text)
  }

  private fault(what: string, cure?: Cure, waitMs?: number): EmbeddingError {
    const { origin, pathname } = this.#url
    return new EmbeddingError(printable(`the embeddings endpoint ${origin}${pathname} ${what}`), cure, waitMs)
  }

  private said(body: string): string {
    const { error, message, detail } = parsed(body)
    const words = [isJsonObject(error) ? error.message : error, message, detail].find(
      (part) => typeof part === 'string',
    )
    return quote(this.redacted(words ?? body), 300)
  }

  private refusal({ status, headers }: Response, body: string): EmbeddingError {
    const what = `answered ${status}${body === '' ? '' : ` ${this.said(body)}`}`
    if (status === 401 || status === 403) return this.fault(`${what}; set ${KEY_VARIABLE} to a key that it accepts`)
    if (status === 404) return this.fault(`${what}; check --embed-url and --embed-model`)
    if (status < 400) return this.fault(`${what}, a redirect, which is not followed; give the final address`)
    if (this.heedsTruncate && !this.truncate && /context length/.test(body))
      return this.fault(`${what}; shorten the text, or let the server cut it with --embed-truncate`, 'split')
    if ([400, 413, 422].includes(status) || TOO_LARGE.test(body)) return this.fault(what, 'split')
    const passing = [408, 409, 429].includes(status) || (status >= 500 && status !== 501)
    return this.fault(what, passing && !body.includes('insufficient_quota') ? 'retry' : 'none', waitOf(headers))
  }

  private vectorsIn(body: string, count: number): Float32Array[] {
    const answer = parsed(body)
    const data = Array.isArray(answer.embeddings) ? answer.embeddings.map((embedding) => ({ embedding })) : answer.data
    if (!Array.isArray(data))
      throw this.fault(
        `answered ${this.said(body)}, which has no "data"; --embed-url must be an OpenAI-compatible address, which often ends in /v1`,
      )
    if (data.length !== count) throw this.fault(`gave ${data.length} embeddings for ${count} texts`)
    const vectors = new Array<Float32Array>(count)
    for (const [position, item] of data.entries()) {
      const index: number = item?.index ?? position
      if (!Number.isInteger(index) || index < 0 || index >= count || vectors[index] !== undefined)
        throw this.fault('gave embeddings whose indexes are repeated or out of range')
      const vector = vectorIn(item?.embedding)
      if (vector === undefined || vector.length === 0)
        throw this.fault('gave an embedding that is not a list of numbers')
      this.dimensions ??= vector.length
      if (vector.length !== this.dimensions)
        throw this.fault(`gave embeddings of both ${this.dimensions} and ${vector.length} dimensions`)
      const fault = vectorFault(vector, vector.length)
      if (fault !== undefined) throw this.fault(`gave an embedding that ${fault}`)
      vectors[index] = vector
    }
    return vectors
  }

  async request(texts: string[], signal?: AbortSignal): Promise<Float32Array[]> {
    signal?.throwIfAborted()
    const controller = new AbortController()
    const abort = (): void => controller.abort()
    const timer = setTimeout(abort, this.timeoutMs)
    signal?.addEventListener('abort', abort)
    let response: Response
    let body: string | undefined
    try {
      response = await fetch(this.#url, {
        method: 'POST',
        headers: {
          'content-type': 'application/json',
          ...(this.#key !== '' && { authorization: `Bearer ${this.#key}` }),
        },
        body: JSON.stringify({
          model: this.model,
          input: texts,
          ...(this.heedsTruncate && { truncate: this.truncate }),
        }),
        // The texts and the key go only where the user sent them.
        redirect: 'manual',
        signal: controller.signal,
      })
      body = await bodyOf(response, ERROR_BYTES + (response.ok ? texts.length * ANSWER_BYTES_PER_TEXT : 0))
    } catch (error) {
      signal?.throwIfAborted()
      if (controller.signal.aborted)
        throw this.fault(`did not answer in ${this.timeoutMs / 1000} s; try a smaller --embed-batch`, 'retry')
      const cause = (error as Error).cause ?? error
      const code = String((cause as { code?: unknown }).code ?? '')
      // An address that has never answered is more likely wrong than busy.
      const wrong = this.dimensions === undefined && !/ECONNRESET|EPIPE|EAI_AGAIN|UND_ERR/.test(code)
      throw this.fault(
        `could not be reached (${this.redacted(messageOf(cause) || code)}); check that it runs`,
        wrong ? 'none' : 'retry',
      )
    } finally {
      clearTimeout(timer)
      signal?.removeEventListener('abort', abort)
    }
    // Another kind of server may have Ollama's port.
    if (this.#fallback !== undefined && [404, 405].includes(response.status)) {
      this.#url = this.#fallback
      this.#fallback = undefined
      return this.request(texts, signal)
    }
    if (!response.ok) throw this.refusal(response, body ?? '')
    this.#fallback = undefined
    if (body === undefined) throw this.fault(`sent more than ${texts.length} embeddings can take`)
    return this.vectorsIn(body, texts.length)
  }
}
