import '../../src/node/shim.ts'
import assert from 'node:assert/strict'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { circuitRelayServer } from '@libp2p/circuit-relay-v2'
import { identify } from '@libp2p/identify'
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { ping } from '@libp2p/ping'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import { semord } from '../../src/index.ts'
import { clusteredRecords, QUICK_TIMING, startSwarm, waitFor } from '../support/swarm.ts'

describe('on a libp2p network that is not ours', () => {
  let plain
  let swarms
  beforeEach(() => {
    plain = []
    swarms = []
  })
  afterEach(async () => {
    for (const swarm of swarms) await swarm.close()
    for (const node of plain) await node.stop()
  })

  /** A node with libp2p's defaults, but for the limit on connections from one address. */
  async function plainNode(services, listen = '/ip4/127.0.0.1/tcp/0') {
    const node = await createLibp2p({
      addresses: { listen: [listen] },
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()],
      connectionManager: { inboundConnectionThreshold: 100 },
      services: { identify: identify(), ping: ping(), ...services },
    })
    plain.push(node)
    return node
  }
  const addressOf = (node) => node.getMultiaddrs()[0].toString()
  async function newSwarm(options) {
    const swarm = await startSwarm(0, options)
    swarms.push(swarm)
    return swarm
  }

  it('finds its own members through the DHT, and no others', async () => {
    const dht = () => ({ dht: kadDHT({ clientMode: false, peerInfoMapper: passthroughMapper }) })
    const [x, y] = [await plainNode(dht()), await plainNode(dht())]
    await x.dial(y.getMultiaddrs())
    await waitFor(() => x.services.dht.routingTable.size > 0 && y.services.dht.routingTable.size > 0)
    const found = async (swarm) => {
      const members = await newSwarm({ swarm, public: true })
      for (const [index, entry] of [x, y].entries()) await members.start(index, { bootstrap: [addressOf(entry)] })
      await (await members.nodes[0].scope('s', { dimensions: 1 })).upsert([{ id: swarm, vector: [1] }])
    }
    await Promise.all(['red', 'blue'].map(found))
    for (const members of swarms) {
      const { peers, swarm } = await members.settled()
      assert.deepEqual(peers.map(({ peerId }) => peerId).sort(), members.nodes.map(({ peerId }) => peerId).sort())
      const { hits } = await (await members.nodes[1].scope('s')).query([1])
      assert.deepEqual(
        hits.map(({ id }) => id),
        [swarm],
      )
    }
  })

  it("holds and serves data through a relay, past the relay's limit on bytes", async () => {
    const relay = addressOf(await plainNode({ relay: circuitRelayServer() }))
    const swarm = await newSwarm({ open: true, listen: [`${relay}/p2p-circuit`] })
    const [a, b] = [await swarm.start(), await swarm.start()]
    assert.deepEqual(b.addresses, [`${relay}/p2p-circuit/p2p/${b.peerId}`])
    const records = clusteredRecords(300, 256)
    await (await a.scope('s', { dimensions: 256 })).upsert(records)
    const { peers } = await swarm.settled()
    assert.deepEqual(
      peers.map((peer) => peer.records),
      [300, 300],
    )
    await swarm.stop(0)
    const scope = await (await swarm.connect({}, b.addresses[0])).scope('s')
    assert.equal((await scope.query(records[7].vector)).hits[0].id, 'r7')
  })

  it("runs as one service of someone else's node, and leaves the others alone", async () => {
    const swarm = await newSwarm()
    const member = await swarm.start()
    const init = { data: swarm.dataOf(1), bootstrap: member.addresses, timing: QUICK_TIMING }
    const node = await plainNode({ semord: semord(init) })
    await (await node.services.semord.scope('s', { dimensions: 1 })).upsert([{ id: 'a', vector: [1] }])
    const { peers } = await member.status({ wait: true })
    assert.equal(peers.find(({ peerId }) => peerId === `${node.peerId}`).address, addressOf(node))
    await node.stop()
    await assert.rejects(node.services.semord.status(), { code: 'ERR_CLOSED' })
    await node.start()
    assert.equal(await (await node.services.semord.scope('s')).count(), 1)

    await node.services.semord.close()
    assert.deepEqual(
      node.getProtocols().filter((name) => name.startsWith('/semord')),
      [],
    )
    assert.ok((await (await plainNode()).services.ping.ping(node.getMultiaddrs())) >= 0)
    await assert.rejects(plainNode({ semord: semord(init) }, '/ip4/0.0.0.0/tcp/0'), /say who gets in/)
  })
})
