import '../../src/node/shim.ts'
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { mock } from 'node:test'
import { circuitRelayServer } from '@libp2p/circuit-relay-v2'
import { peerIdFromString } from '@libp2p/peer-id'
import { addressOf, closeNetworks, newSwarm, plainNode } from '../support/networks.ts'
import { waitFor } from '../support/swarm.ts'

const HOP = '/libp2p/circuit/relay/0.2.0/hop'
const STOP = '/libp2p/circuit/relay/0.2.0/stop'

describe('relays', () => {
  afterEach(async () => {
    mock.restoreAll()
    await closeNetworks()
  })

  const newRelay = () => plainNode({ relay: circuitRelayServer() })
  const through = (relay, member) => `${addressOf(relay)}/p2p-circuit/p2p/${member.peerId}`

  it('reserves at several, and at one that only later begins to relay', async () => {
    const relays = [await newRelay(), await newRelay(), await newRelay()]
    const late = relays[2]
    await late.unhandle(HOP)
    const swarm = await newSwarm({ open: true, relay: relays.map(addressOf) })
    const member = await swarm.start()
    const relayed = () => member.addresses.filter((address) => address.includes('/p2p-circuit')).sort()
    assert.deepEqual(relayed(), [through(relays[0], member), through(relays[1], member)].sort())
    await late.handle(HOP, late.services.relay.onHop)
    await waitFor(() => relayed().length === 3)
    for (const relay of relays) assert.deepEqual(await (await swarm.connect({}, through(relay, member))).scopes(), [])
  })

  it('lets a member with no relay option dial one that is behind a relay', async () => {
    const relay = await newRelay()
    const swarm = await newSwarm({ open: true })
    await swarm.start()
    const hidden = await swarm.start(1, { listen: [`${addressOf(relay)}/p2p-circuit`] })
    await (await hidden.scope('s', { dimensions: 1 })).upsert([{ id: 'a', vector: [1] }])
    // This one announces an address that is no use, so the hidden member cannot dial it first.
    const plain = await swarm.start(2, { announce: ['/unix/nowhere'] })
    const { peers } = await plain.status()
    assert.equal(peers.find(({ peerId }) => peerId === hidden.peerId)?.reachable, true)
    // Dialling through a relay does not make it reachable through one.
    await assert.rejects(relay.dialProtocol(peerIdFromString(plain.peerId), STOP), { name: 'UnsupportedProtocolError' })
  })

  it('lets a client come back through a relay after an idle hour', async () => {
    const relay = await newRelay()
    const swarm = await newSwarm({ open: true, listen: [`${addressOf(relay)}/p2p-circuit`] })
    const member = await swarm.start()
    const client = await swarm.connect()
    await client.scopes()
    await Promise.all(relay.getPeers().flatMap((peer) => (`${peer}` === member.peerId ? [] : relay.hangUp(peer))))
    const { now } = Date
    mock.method(Date, 'now', () => now() + 61 * 60_000)
    assert.deepEqual(await client.scopes(), [])
  })

  it('pins the packages whose private parts src/node changes', () => {
    const { dependencies } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))
    const patched = ['autonat', 'circuit-relay-v2', 'peer-store', 'pnet', 'tcp', 'utils'].map((it) => `@libp2p/${it}`)
    for (const name of ['libp2p', ...patched]) assert.match(dependencies[name] ?? '', /^\d+\.\d+\.\d+$/, name)
  })
})
