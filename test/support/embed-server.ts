// A local OpenAI-compatible embeddings endpoint. Its model counts letters, so texts that share words lie close.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'

export const letterCounts = (text: string) =>
  [...'abcdefghijklmnopqrstuvwxyz'].map((letter) => text.toLowerCase().split(letter).length - 1)

/** `override` may answer a request with `{ status, headers, body }`, or with `drop` or `hang`. */
export async function startEmbedServer(override = (_request, _count): unknown => undefined) {
  const requests = []
  const server = createServer(async (incoming, response) => {
    const request = { path: incoming.url, authorization: incoming.headers.authorization, ...(await json(incoming)) }
    requests.push(request)
    // In reverse, because only `index` gives the order.
    const data = request.input
      .map((text, index) => ({ object: 'embedding', index, embedding: letterCounts(text) }))
      .reverse()
    const answer = override(request, requests.length) ?? {}
    if (answer === 'drop') return response.destroy()
    if (answer === 'hang') return
    const { status = 200, headers = {}, body = { object: 'list', data, model: request.model } } = answer
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const close = () => {
    server.closeAllConnections()
    return new Promise((resolve) => server.close(resolve))
  }
  return { url: `http://127.0.0.1:${server.address().port}`, requests, close }
}
