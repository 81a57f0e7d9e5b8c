import '../../src/node/shim.ts'
import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { circuitRelayServer } from '@libp2p/circuit-relay-v2'
import { identifyPush } from '@libp2p/identify'
import { silentLogger } from '../../src/adapters/logger.ts'
import { semord } from '../../src/index.ts'
import { Cleanup } from '../../src/node/cleanup.ts'
import { startNetwork } from '../../src/node/network.ts'
import { nodeSettingsOf } from '../../src/node/node-settings.ts'
import { addressOf, closeNetworks, dhtServer, newSwarm, plainNode } from '../support/networks.ts'
import { clusteredRecords, QUICK_TIMING, waitFor } from '../support/swarm.ts'

const MINUTE_MS = 60_000

describe('on a libp2p network that is not ours', () => {
  afterEach(async () => {
    mock.restoreAll()
    await closeNetworks()
  })

  /** Gives a function that moves the wall clock on, by which libp2p ages addresses. */
  function movableClock() {
    const { now } = Date
    let aheadMs = 0
    mock.method(Date, 'now', () => now() + aheadMs)
    return (ms) => {
      aheadMs += ms
    }
  }

  it('finds its own members through the DHT, and no others', async () => {
    const [x, y] = [await plainNode({ dht: dhtServer() }), await plainNode({ dht: dhtServer() })]
    await x.dial(y.getMultiaddrs())
    await waitFor(() => x.services.dht.routingTable.size > 0 && y.services.dht.routingTable.size > 0)
    const found = async (swarm) => {
      const members = await newSwarm({ swarm, public: true })
      for (const [index, entry] of [x, y].entries()) await members.start(index, { bootstrap: [addressOf(entry)] })
      await (await members.nodes[0].scope('s', { dimensions: 1 })).upsert([{ id: swarm, vector: [1] }])
      return members
    }
    for (const members of await Promise.all(['red', 'blue'].map(found))) {
      const { peers, swarm } = await members.settled()
      assert.deepEqual(peers.map(({ peerId }) => peerId).sort(), members.nodes.map(({ peerId }) => peerId).sort())
      const { hits } = await (await members.nodes[1].scope('s')).query([1])
      assert.deepEqual(
        hits.map(({ id }) => id),
        [swarm],
      )
    }
  })

  it('is found by a newcomer after its first announcement has aged out', async () => {
    const pass = movableClock()
    const lifetime = { peerStore: { maxAddressAge: 3 * MINUTE_MS } }
    const entry = await plainNode({ dht: dhtServer(), push: identifyPush() }, lifetime)
    const { providers } = entry.services.dht
    const announced = mock.method(providers, 'addProvider')
    const swarm = await newSwarm({ public: true, bootstrap: [addressOf(entry)] })
    const first = await swarm.start()
    pass(2 * MINUTE_MS)
    // The second of these begins after the first is over.
    const before = announced.mock.callCount()
    await waitFor(() => announced.mock.callCount() >= before + 2)
    pass(2 * MINUTE_MS)
    const newcomer = await swarm.start()
    const { peers } = await newcomer.status()
    assert.deepEqual(peers.map(({ peerId }) => peerId).sort(), [first.peerId, newcomer.peerId].sort())
  })

  it('can dial an address that it learns again after its own address book aged it out', async () => {
    const pass = movableClock()
    const other = await plainNode({})
    const cleanup = new Cleanup()
    const settings = nodeSettingsOf({ data: 'unused' })
    const host = await startNetwork({ settings, log: silentLogger, extras: {} }, cleanup)
    try {
      for (const _ of ['first', 'again']) {
        pass(61 * MINUTE_MS)
        await host.peerStore.merge(other.peerId, { multiaddrs: other.getMultiaddrs() })
      }
      assert.equal((await host.dial(other.peerId)).status, 'open')
    } finally {
      await cleanup.run()
    }
  })

  it('looks for a relay at a slow pace, and takes one that appears', async () => {
    const entry = await plainNode({ dht: dhtServer() })
    const lookups = mock.method(entry.services.dht.peerRouting, 'getClosestPeersOffline')
    const listen = ['/ip4/127.0.0.1/tcp/0', '/p2p-circuit']
    const swarm = await newSwarm({ public: true, open: true, listen, bootstrap: [addressOf(entry)] })
    const member = await swarm.start()
    const announced = mock.method(entry.services.dht.providers, 'addProvider')
    await waitFor(() => announced.mock.callCount() > 0)
    const keys = new Set(lookups.mock.calls.map(({ arguments: [key] }) => key.join())).size
    assert.ok(keys < 15, `${keys} keys were looked up between two announcements`)
    const relay = await plainNode({ dht: dhtServer(), relay: circuitRelayServer() })
    await relay.dial(entry.getMultiaddrs())
    await waitFor(() => member.addresses.some((address) => address.startsWith(addressOf(relay))))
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
    await assert.rejects(plainNode({ semord: semord(init) }, { listen: '/ip4/0.0.0.0/tcp/0' }), /say who gets in/)
  })
})
