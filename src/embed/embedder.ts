import { setTimeout as sleep } from 'node:timers/promises'
import { checkInteger, checkText } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { MAX_LABEL_BYTES } from '../core/limits.ts'
import type { Row } from '../formats/types.ts'
import { KEY_VARIABLE } from './address.ts'
import { EmbeddingError, Endpoint } from './endpoint.ts'

export interface EmbedderOptions {
  url: string
  model: string
  /** The default is the variable SEMORD_EMBED_KEY. */
  apiKey?: string
  /** The most texts in one request. */
  batchSize?: number
  timeoutMs?: number
  /** Lets the server cut a text that is too long for the model. */
  truncate?: boolean
  /** Told once if a long text has gone to a server that may have cut it without saying so. */
  onNote?: (sentence: string) => void
  /** Told of each pause before a request is repeated. */
  onRetry?: (reason: string, waitMs: number) => void
}

const DEFAULT_BATCH = 64
// OpenAI takes 2,048 texts and 300,000 tokens a request, and a token is at least a byte.
const MAX_BATCH = 2048
const MAX_REQUEST_BYTES = 256 * 1024
// About 256 tokens of English, which is all that the smallest models read.
const LONG_TEXT_BYTES = 1000
const DEFAULT_TIMEOUT_MS = 120_000
const MAX_ATTEMPTS = 8
const FIRST_WAIT_MS = 500
const MAX_WAIT_MS = 120_000

/** Turns texts into vectors through an OpenAI-compatible endpoint. */
export class Embedder {
  readonly model: string
  private readonly endpoint: Endpoint
  private readonly onRetry: EmbedderOptions['onRetry']
  private onLongText: EmbedderOptions['onNote']
  private batchSize: number

  constructor(options: EmbedderOptions) {
    const { url, model, batchSize = DEFAULT_BATCH, timeoutMs = DEFAULT_TIMEOUT_MS, truncate = false } = options
    checkText('--embed-model', model, MAX_LABEL_BYTES)
    checkInteger('--embed-batch', batchSize, 1, MAX_BATCH)
    this.endpoint = new Endpoint(url, model, options.apiKey ?? process.env[KEY_VARIABLE] ?? '', timeoutMs, truncate)
    this.model = model
    this.batchSize = batchSize
    this.onRetry = options.onRetry
    this.onLongText = truncate ? undefined : options.onNote
  }

  /** One vector for each text, in order. */
  embed(texts: string[], signal?: AbortSignal): Promise<Float32Array[]> {
    return this.embedAll(texts, (at) => (texts.length === 1 ? 'the text' : `text ${at + 1}`), signal)
  }

  /** Gives each row the vector of its text. Rows come out a request at a time, so that a failure wastes little. */
  async *embedRows(batches: AsyncIterable<Row[]>, signal?: AbortSignal): AsyncGenerator<Row[]> {
    for await (const batch of batches) {
      for (let start = 0; start < batch.length; ) {
        const rows = batch.slice(start, start + this.batchSize)
        const texts = rows.map((row) => row.text ?? '')
        const vectors = await this.embedAll(texts, (at) => `the text of row ${rows[at].row + 1}`, signal)
        start += rows.length
        yield rows.map((row, at) => ({ ...row, vector: vectors[at] }))
      }
    }
  }

  private async embedAll(
    texts: string[],
    nameOf: (at: number) => string,
    signal?: AbortSignal,
  ): Promise<Float32Array[]> {
    const blank = texts.findIndex((text) => text.trim() === '')
    if (blank >= 0) throw new InvalidInputError(`${nameOf(blank)} is empty, so it cannot be embedded`)
    const vectors: Float32Array[] = []
    while (vectors.length < texts.length) {
      const batch = this.nextBatch(texts, vectors.length)
      try {
        vectors.push(...(await this.requestPatiently(batch, signal)))
      } catch (error) {
        if (!(error instanceof EmbeddingError) || error.cure !== 'split') throw error
        if (batch.length === 1) throw new EmbeddingError(`for ${nameOf(vectors.length)}, ${error.message}`)
        // Halving finds the server's own limit, or else the one text that it will not take.
        this.batchSize = Math.ceil(batch.length / 2)
      }
    }
    this.warnOfCutting(texts, nameOf)
    return vectors
  }

  private warnOfCutting(texts: string[], nameOf: (at: number) => string): void {
    if (this.onLongText === undefined || this.endpoint.heedsTruncate) return
    const long = texts.findIndex((text) => Buffer.byteLength(text) > LONG_TEXT_BYTES)
    if (long < 0) return
    this.onLongText(
      `Some servers cut long texts without saying so, and ${nameOf(long)} has ${Buffer.byteLength(texts[long])} bytes. ` +
        'If this one is Ollama, end --embed-url in /api/embed, where it refuses them; --embed-truncate ends this note.',
    )
    this.onLongText = undefined
  }

  private nextBatch(texts: string[], start: number): string[] {
    const batch = texts.slice(start, start + this.batchSize)
    let bytes = 0
    const over = batch.findIndex((text) => {
      bytes += Buffer.byteLength(text)
      return bytes > MAX_REQUEST_BYTES
    })
    return over < 0 ? batch : batch.slice(0, Math.max(1, over))
  }

  private async requestPatiently(texts: string[], signal?: AbortSignal): Promise<Float32Array[]> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.endpoint.request(texts, signal)
      } catch (error) {
        if (!(error instanceof EmbeddingError) || error.cure !== 'retry') throw error
        if (attempt === MAX_ATTEMPTS) throw new EmbeddingError(`${error.message} (tried ${attempt} times)`)
        const waitMs = error.waitMs ?? FIRST_WAIT_MS * 2 ** (attempt - 1) * (1 - Math.random() / 4)
        if (waitMs > MAX_WAIT_MS)
          throw new EmbeddingError(`${error.message}, and asks to be tried again in ${Math.ceil(waitMs / 1000)} s`)
        this.onRetry?.(error.message, waitMs)
        await sleep(waitMs, undefined, { signal }).catch(() => signal?.throwIfAborted())
      }
    }
  }
}
