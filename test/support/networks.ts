// Swarms among libp2p nodes that know nothing of Semord.
import '../../src/node/shim.ts'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { ping } from '@libp2p/ping'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import { startSwarm } from './swarm.ts'

const closers = []

export async function closeNetworks() {
  for (const close of closers.splice(0).reverse()) await close()
}

/** A node with libp2p's defaults, but for the limit on connections from one address. */
export async function plainNode(services, { listen = '/ip4/127.0.0.1/tcp/0', ...options } = {}) {
  const node = await createLibp2p({
    addresses: { listen: [listen] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    connectionManager: { inboundConnectionThreshold: 100 },
    services: { identify: identify(), ping: ping(), ...services },
    ...options,
  })
  closers.push(() => node.stop())
  return node
}

export const dhtServer = () => kadDHT({ clientMode: false, peerInfoMapper: passthroughMapper })

export const addressOf = (node) => node.getMultiaddrs()[0].toString()

export async function newSwarm(options) {
  const swarm = await startSwarm(0, options)
  closers.push(() => swarm.close())
  return swarm
}
