import assert from 'node:assert/strict'
import { once } from 'node:events'
import { request } from 'node:http'
import { text } from 'node:stream/consumers'
import { parseJson, stringifyJson } from '../../src/core/json.ts'
import { listenHttp } from '../../src/http/index.ts'
import { startSwarm } from '../support/swarm.ts'

export async function serveHttp(database, options) {
  const server = await listenHttp(options)
  server.serve(database, { metrics: options.metrics, ready: options.ready })
  return server
}

/** Over node:http, because fetch will not send another Host. A string or a Buffer is sent as it is. */
export async function send(url, line, body = undefined, headers = {}) {
  const [method, path] = line.split(' ')
  const outgoing = request(url + path, { method, headers })
  outgoing.end(typeof body === 'object' && !Buffer.isBuffer(body) ? stringifyJson(body) : body)
  // Even a body that is refused must be taken whole: many clients read no answer until they have sent it.
  const [[incoming]] = await Promise.all([once(outgoing, 'response'), once(outgoing, 'finish')])
  const answer = await text(incoming)
  const json = incoming.headers['content-type']?.startsWith('application/json') ? parseJson(answer) : undefined
  return { status: incoming.statusCode, headers: incoming.headers, text: answer, json }
}

export function clientOf(url) {
  return {
    url,
    async ok(line, body = undefined) {
      const { status, json, text } = await send(url, line, body)
      assert.equal(status, 200, `${line}: ${text}`)
      return json.result
    },
    async refuses(expected, message, line, body = undefined, headers = {}) {
      const { status, json, text } = await send(url, line, body, headers)
      assert.equal(status, expected, `${line}: ${text}`)
      assert.match(json.status.error, message)
    },
  }
}

/** Real peers, each with an HTTP server and a client for it. */
export async function startHttpSwarm(size, options = {}) {
  const swarm = await startSwarm(size)
  const servers = await Promise.all(swarm.nodes.map((node) => serveHttp(node, { port: 0, ...options })))
  return {
    swarm,
    clients: servers.map(({ url }) => clientOf(url)),
    async close() {
      await Promise.all(servers.map((server) => server.close()))
      await swarm.close()
    },
  }
}
