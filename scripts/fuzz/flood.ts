// npm run flood: starts one peer on loopback, sends it bad streams for a few seconds each, and reports how fast they
// are refused, the peer's memory, and how an honest client fares meanwhile.
import '../../src/node/shim.ts'
import assert from 'node:assert/strict'
import { fork, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { multiaddr } from '@multiformats/multiaddr'
import { decode } from 'it-length-prefixed'
import { createLibp2p } from 'libp2p'
import { methods, PROTOCOLS } from '../../src/core/methods.ts'
import { Frame } from '../../src/generated/messages.ts'
import { connect } from '../../src/node/connect.ts'
import { socketTransports } from '../../src/node/sockets.ts'
import { transportOptions } from '../../src/node/transport.ts'
import { encodeFrame } from '../../src/wire/frame-stream.ts'

const CASE_MS = 3000
const STREAMS = 8
const RATE_LIMIT = 2000

const requests = (count: number, method: number, body: Uint8Array): Buffer =>
  Buffer.concat(Array.from({ length: count }, (_, i) => encodeFrame({ id: i + 1, method, body })))
const scan = methods.scan.request.encode({ scope: 's', limit: 1000, filter: '', withoutVectors: false })

const CASES: Record<string, { bytes: Uint8Array; unread?: boolean }> = {
  'malformed bodies': { bytes: requests(100, methods.query.number, Buffer.alloc(100, 0xff)) },
  'a 1 GiB frame': { bytes: Buffer.concat([Uint8Array.of(0x80, 0x80, 0x80, 0x80, 4), randomBytes(2 ** 20)]) },
  '4 million empty items': { bytes: requests(1, methods.upsert.number, Buffer.alloc(8e6, Uint8Array.of(18, 0))) },
  'too frequent': { bytes: requests(5000, methods.listScopes.number, new Uint8Array()) },
  'large answers, unread': { bytes: requests(500, methods.scan.number, scan), unread: true },
}

const median = (values: number[]): number => Math.round(values.sort((a, b) => a - b)[values.length >> 1] * 10) / 10

/** Milliseconds to the first refusal on each stream. Opens stream after stream until the time is up. */
async function misbehave(address: string, { bytes, unread }: (typeof CASES)[string]): Promise<number[]> {
  const host = await createLibp2p(await transportOptions({ sockets: socketTransports(), relayed: false }))
  const connection = await host.dial(multiaddr(address))
  const endsAt = performance.now() + CASE_MS
  const times: number[] = []
  const lane = async (): Promise<void> => {
    while (performance.now() < endsAt) {
      const stream = await connection.newStream(PROTOCOLS.lookup)
      const startedAt = performance.now()
      const timer = setTimeout(() => stream.abort(new Error('done')), 2 * CASE_MS)
      stream.send(bytes)
      if (unread) stream.pause()
      try {
        for await (const frame of decode(stream)) {
          if (Frame.decode(frame).errorCode === '') continue
          times.push(performance.now() - startedAt)
          break
        }
      } catch {
        // The time is up.
      }
      clearTimeout(timer)
      stream.abort(new Error('done'))
    }
  }
  await Promise.all(Array.from({ length: STREAMS }, lane))
  await host.stop()
  return times
}

/** In another process, so that the honest client's times are the peer's doing alone. */
async function misbehaveApart(address: string, name: string): Promise<number[]> {
  const [times] = await once(fork(fileURLToPath(import.meta.url), [address, name]), 'message')
  return times
}

async function main(): Promise<void> {
  const data = await mkdtemp(join(tmpdir(), 'semord-flood-'))
  const cli = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
  const flags = ['--listen', '/ip4/127.0.0.1/tcp/0', '--rate-limit', `${RATE_LIMIT}`, '--log-level', 'error', '--json']
  const peer = spawn(process.execPath, [cli, 'start', '--data', data, ...flags], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  try {
    const [address] = JSON.parse(`${await once(peer.stdout, 'data')}`).addresses
    const client = await connect(address)
    const scope = await client.scope('s', { dimensions: 784 })
    const vector = (): Float32Array => Float32Array.from({ length: 784 }, Math.random)
    await scope.upsert(Array.from({ length: 1000 }, (_, i) => ({ id: `${i}`, vector: vector() })))
    await client.status({ wait: true })

    const rows: Record<string, object> = {}
    for (const name of ['nothing', ...Object.keys(CASES)]) {
      let over = false
      const refusals = (name in CASES ? misbehaveApart(address, name) : sleep(CASE_MS, [])).finally(() => {
        over = true
      })
      const queries: number[] = []
      let peakBytes = 0
      for (; !over; await sleep(20)) {
        const startedAt = performance.now()
        assert.equal((await scope.query(vector())).hits.length, 10)
        queries.push(performance.now() - startedAt)
        peakBytes = Math.max(peakBytes, (await client.status()).peers[0].memoryBytes)
      }
      const times = await refusals
      rows[name] = {
        'streams refused': times.length,
        'median ms to refusal': median(times),
        'honest queries': queries.length,
        'their median ms': median(queries),
        'their slowest ms': Math.round(Math.max(...queries)),
        'peak MB': Math.round(peakBytes / 1e6),
      }
    }
    console.table(rows)
    assert.equal(await scope.count(), 1000)
    await client.close()
  } finally {
    peer.kill()
    await once(peer, 'exit')
    await rm(data, { recursive: true })
  }
}

if (process.send === undefined) await main()
else process.send(await misbehave(process.argv[2], CASES[process.argv[3]]), () => process.disconnect())
