import assert from 'node:assert/strict'
import { inspect } from 'node:util'
import { checkEmbedModel, EMBED_MODEL_LABEL, Embedder } from '../../src/embed/index.ts'
import { letterCounts, startEmbedServer } from '../support/embed-server.ts'

const TEXTS = ['a', 'bb', 'cat', 'dog', 'eel']
const KEY = 'sk-not-a-real-key'

describe('the embeddings client', () => {
  let server
  let waits
  afterEach(() => server?.close())

  async function embedderFor(override?, options = {}) {
    await server?.close()
    server = await startEmbedServer(override)
    waits = []
    return new Embedder({
      url: server.url,
      model: 'letters',
      apiKey: '',
      onRetry: (_why, ms) => waits.push(ms),
      ...options,
    })
  }
  const sizes = () => server.requests.map((request) => request.input.length)
  const embedsAll = async (embedder) =>
    assert.deepEqual(
      (await embedder.embed(TEXTS)).map((vector) => [...vector]),
      TEXTS.map(letterCounts),
    )

  it('sends batches, and orders the answers by index', async () => {
    await embedsAll(await embedderFor(undefined, { batchSize: 2 }))
    assert.deepEqual(sizes(), [2, 2, 1])
    assert.deepEqual(server.requests[0], {
      path: '/v1/embeddings',
      authorization: undefined,
      model: 'letters',
      input: ['a', 'bb'],
    })
  })

  it("keeps a request under the API's limit on tokens", async () => {
    await (await embedderFor()).embed(Array(5).fill('.'.repeat(100_000)))
    assert.deepEqual(sizes(), [2, 2, 1])
  })

  it("takes the API's base or the endpoint itself", async () => {
    await embedderFor()
    for (const path of ['/v1/', '/v1/embeddings', '/other?api-version=1'])
      await new Embedder({ url: server.url + path, model: 'm' }).embed(['a'])
    assert.deepEqual(
      server.requests.map((request) => request.path),
      ['/v1/embeddings', '/v1/embeddings', '/other/embeddings?api-version=1'],
    )
  })

  it('reads embeddings in base64', async () => {
    const embedding = Buffer.from(Float32Array.of(1, 0.5).buffer).toString('base64')
    const embedder = await embedderFor(() => ({ body: { data: [{ index: 0, embedding }] } }))
    assert.deepEqual(await embedder.embed(['a']), [Float32Array.of(1, 0.5)])
  })

  it('repeats a request after the pause that the server asks for, or after one of its own', async () => {
    const answers = [
      'drop',
      { status: 429, headers: { 'retry-after': '0.02' } },
      { status: 503, headers: { 'retry-after-ms': '5', 'retry-after': '9' } },
      { status: 500, headers: { 'retry-after': 'Wed, 21 Oct 2015 07:28:00 GMT' } },
    ]
    await embedsAll(await embedderFor((_request, count) => answers[count - 1]))
    assert.ok(waits[0] >= 375 && waits[0] <= 500)
    assert.deepEqual(waits.slice(1), [20, 5, 0])
  })

  it('gives up in the end, and at once where waiting cannot help', async () => {
    const cases = [
      [{ status: 503, headers: { 'retry-after': '0' }, body: 'busy' }, /answered 503 "busy" \(tried 8 times\)/, 8],
      [{ status: 429, headers: { 'retry-after': '3600' } }, /tried again in 3600 s/, 1],
      [{ status: 429, body: { error: { message: 'Pay up', code: 'insufficient_quota' } } }, /answered 429 "Pay up"/, 1],
      [{ status: 404, body: { error: 'no such model' } }, /"no such model"; check --embed-url and --embed-model/, 1],
      [{ status: 307, headers: { location: '/elsewhere' } }, /a redirect, which is not followed/, 1],
    ]
    for (const [answer, message, requests] of cases) {
      await assert.rejects((await embedderFor(() => answer)).embed(['a']), { code: 'ERR_EMBEDDING', message })
      assert.equal(server.requests.length, requests)
    }
    const embedder = await embedderFor()
    await server.close()
    await assert.rejects(embedder.embed(['a']), /could not be reached .*ECONNREFUSED/)
  })

  it("finds the server's own batch limit, and the row that it will not take", async () => {
    await embedsAll(await embedderFor(({ input }) => (input.length > 2 ? { status: 413 } : undefined)))
    assert.deepEqual(sizes(), [5, 3, 2, 2, 1])
    const embedder = await embedderFor(({ input }) =>
      input.includes('dog') ? { status: 400, body: { error: { message: 'too long' } } } : undefined,
    )
    async function* batches() {
      yield TEXTS.map((text, at) => ({ row: 10 + at, text, payload: {} }))
    }
    await assert.rejects(embedder.embedRows(batches()).next(), /for the text of row 14, .* answered 400 "too long"/)
  })

  it('splits a batch that is too large, whatever status says so, and waits where it is only too soon', async () => {
    const headers = { 'retry-after': '0' }
    const refusals = [
      [500, 'input is too large to process. increase the physical batch size'],
      [429, 'Request too large for this model on tokens per min'],
    ]
    for (const [status, message] of refusals) {
      const refusal = { status, headers, body: { error: { message } } }
      await embedsAll(await embedderFor(({ input }) => (input.length > 2 ? refusal : undefined)))
      assert.deepEqual([sizes(), waits], [[5, 3, 2, 2, 1], []])
    }
    const throttled = { status: 429, headers, body: 'Too many tokens, please wait' }
    await embedsAll(await embedderFor((_request, count) => (count === 1 ? throttled : undefined)))
    assert.deepEqual(sizes(), [5, 5])
  })

  describe('with Ollama', () => {
    const LONG = 'a'.repeat(2000)
    const realFetch = globalThis.fetch
    afterEach(() => {
      globalThis.fetch = realFetch
    })

    /** Like Ollama, it cuts at the model's length, unless its own route is told not to. */
    function ollama({ path, input, truncate }) {
      if (path !== '/api/embed') return undefined
      if (truncate === false && input.includes(LONG))
        return { status: 400, body: { error: 'the input length exceeds the context length' } }
      return { body: { embeddings: input.map((text) => letterCounts(text.slice(0, 100))) } }
    }

    /** The test's server stands in for Ollama's port, which may be taken. */
    function onUsualPort(override, options = {}) {
      globalThis.fetch = (url, init) => realFetch(server.url + url.pathname, init)
      return embedderFor(override, { url: 'http://localhost:11434/v1', ...options })
    }

    it('has a long text refused, unless it may be cut', async () => {
      const embedder = await onUsualPort(ollama)
      await embedsAll(embedder)
      await assert.rejects(embedder.embed(['a', LONG]), /for text 2, .*context length.*--embed-truncate/)
      assert.equal((await (await onUsualPort(ollama, { truncate: true })).embed([LONG]))[0][0], 100)
    })

    it('goes back to the given route if another server has its port', async () => {
      await embedsAll(
        await onUsualPort(({ path }) => (path === '/api/embed' ? { status: 404 } : undefined), { batchSize: 3 }),
      )
      assert.deepEqual(
        server.requests.map(({ path, truncate }) => [path, truncate]),
        [
          ['/api/embed', false],
          ['/v1/embeddings', undefined],
          ['/v1/embeddings', undefined],
        ],
      )
    })

    it('on another port, says once that a text may have been cut, and takes the route that it names', async () => {
      const notes = []
      const embedder = await embedderFor(ollama, { onNote: (sentence) => notes.push(sentence) })
      for (const texts of [['a'], ['a', LONG], [LONG]]) await embedder.embed(texts)
      assert.equal(notes.length, 1)
      assert.match(notes[0], /text 2 has 2000 bytes.*\/api\/embed/)
      await assert.rejects(new Embedder({ url: `${server.url}/api/embed`, model: 'm' }).embed([LONG]), /context length/)
    })
  })

  it('refuses an answer that does not fit the question', async () => {
    const two = (index, embedding) => ({
      data: [
        { index: 0, embedding: [1] },
        { index, embedding },
      ],
    })
    const cases = [
      ['<html>', /has no "data"/],
      [{ data: [] }, /0 embeddings for 2 texts/],
      [two(0, [1]), /repeated or out of range/],
      [two(1, [1, 2]), /both 1 and 2 dimensions/],
      [two(1, [null]), /not a list of numbers/],
      [two(1, [1e39]), /too large for float32/],
      [' '.repeat(1e6), /sent more than 2 embeddings can take/],
    ]
    for (const [body, message] of cases)
      await assert.rejects((await embedderFor(() => ({ body }))).embed(['a', 'b']), message)
  })

  it('sends the key, and shows it nowhere', async () => {
    const embedder = await embedderFor(() => ({ status: 401, body: { error: { message: `Wrong key ${KEY}` } } }), {
      apiKey: `${KEY}\n`,
    })
    const error = await embedder.embed(['a']).catch((thrown) => thrown)
    assert.equal(server.requests[0].authorization, `Bearer ${KEY}`)
    assert.match(error.message, /"Wrong key \[key\]"; set SEMORD_EMBED_KEY/)
    assert.ok(!inspect([error, embedder], { depth: 9 }).includes(KEY))
    assert.throws(
      () => new Embedder({ url: server.url.replace('//', `//me:${KEY}@`), model: 'm' }),
      (thrown) => !thrown.message.includes(KEY),
    )
  })

  it('times out on a silent server, and stops when told to', async () => {
    const controller = new AbortController()
    const embedder = await embedderFor(() => 'hang', {
      timeoutMs: 20,
      onRetry: (why) => controller.abort(new Error(why)),
    })
    await assert.rejects(embedder.embed(['a'], controller.signal), /did not answer in 0.02 s/)
  })

  it('sends nothing for an empty text or wrong options', async () => {
    await assert.rejects((await embedderFor()).embed(['a', ' ']), /text 2 is empty/)
    assert.deepEqual(sizes(), [])
    assert.throws(() => new Embedder({ url: 'nowhere', model: 'm' }), /must begin with http/)
    assert.throws(() => new Embedder({ url: server.url, model: 'm', batchSize: 2049 }), /from 1 to 2048/)
  })

  it('refuses another model than the one that a scope remembers', () => {
    checkEmbedModel('notes', {}, 'b')
    checkEmbedModel('notes', { [EMBED_MODEL_LABEL]: 'b' }, 'b')
    assert.throws(() => checkEmbedModel('notes', { [EMBED_MODEL_LABEL]: 'a' }, 'b'), /model "a", not "b"/)
  })
})
