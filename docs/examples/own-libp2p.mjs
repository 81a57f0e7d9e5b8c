// Semord as one service of your own libp2p node, beside your other protocols and on the same connections.
//
//   node docs/examples/own-libp2p.mjs
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { ping } from '@libp2p/ping'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import { semord } from 'semord'

const folder = await mkdtemp(join(tmpdir(), 'semord-example-'))

// To use a folder again, also pass the same `privateKey`: it fixes the peer's place on the ring.
function startNode(name, bootstrap) {
  return createLibp2p({
    addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    services: { identify: identify(), ping: ping(), semord: semord({ data: join(folder, name), bootstrap }) },
  })
}

const first = await startNode('first', [])
const second = await startNode('second', first.getMultiaddrs().map(String))

const colours = await first.services.semord.scope('colours', { dimensions: 3 })
await colours.upsert([
  { id: 'red', vector: [255, 0, 0] },
  { id: 'orange', vector: [255, 165, 0] },
  { id: 'blue', vector: [0, 0, 255] },
])

const { hits } = await (await second.services.semord.scope('colours')).query([250, 140, 20], { k: 2 })
console.log(`Nearest: ${hits.map(({ id }) => id).join(', ')}`)
console.log(`Ping: ${await second.services.ping.ping(first.getMultiaddrs())} ms`)

await Promise.all([first.stop(), second.stop()])
await rm(folder, { recursive: true })
