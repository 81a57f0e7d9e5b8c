import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { connect, createNode, generateSwarmKey } from '../../src/index.ts'
import { startSwarm, waitFor } from '../support/swarm.ts'

const withoutId = (address) => address.replace(/\/p2p\/\w+$/, '')

describe('createNode and connect', () => {
  let swarm
  afterEach(() => swarm.close())

  it('joins by DNS name or without a PeerId, and keeps its identity and swarm', async () => {
    swarm = await startSwarm(1, { swarm: 'ours', swarmKey: generateSwarmKey() })
    const named = withoutId(swarm.address).replace('/ip4/127.0.0.1', '/dns4/localhost')
    const { peerId, addresses } = await swarm.start(1, { bootstrap: [named] })
    assert.match(addresses[0], new RegExp(`^/ip4/127.0.0.1/tcp/\\d+/p2p/${peerId}$`))
    await swarm.stop(1)
    await assert.rejects(swarm.start(1, { swarm: 'theirs' }), /belongs to the swarm "ours"/)
    assert.equal((await swarm.start(1, { swarm: undefined })).peerId, peerId)
    assert.equal((await swarm.settled()).swarm, 'ours')
  })

  it('fails in one line when a port is taken or no bootstrap peer answers, and can then be tried again', async () => {
    swarm = await startSwarm(1)
    const address = withoutId(swarm.address)
    await assert.rejects(swarm.start(1, { listen: [address] }), {
      code: 'ERR_LISTEN',
      message: /^cannot listen on \S+: the port is in use[^\n]*$/,
    })
    await assert.rejects(swarm.start(1, { swarm: 'typo' }), { code: 'ERR_FORBIDDEN', message: /another swarm/ })
    await swarm.stop(0)
    await assert.rejects(swarm.start(1, { bootstrap: [address], joinTimeoutMs: 300 }), {
      code: 'ERR_UNREACHABLE',
      message: /^cannot join the swarm: [^\n]*$/,
    })
    await assert.rejects(connect(address), /the connection was refused/)
    // Named first, under another name, a peer begins the ring.
    const bootstrap = [address.replace('/ip4/127.0.0.1', '/dns4/localhost')]
    await swarm.start(1, { listen: [address], bootstrap })
    assert.equal((await swarm.settled()).peers.length, 1)
  })

  it('goes on through a restart of its peer, and to another peer when given several', async () => {
    swarm = await startSwarm(3)
    const [first, second] = swarm.nodes.map(({ addresses }) => addresses[0])
    const [single, several] = [await swarm.connect({}, first), await swarm.connect({}, [first, second])]
    await (await single.scope('s', { dimensions: 1 })).upsert([{ id: 'a', vector: [1] }])
    await swarm.stop(0)
    await assert.rejects(single.scope('s'), { code: 'ERR_UNREACHABLE' })
    assert.equal((await several.scope('s')).name, 's')
    await swarm.start(0, { listen: [withoutId(first)] })
    assert.equal((await (await single.scope('s')).get(['a'])).length, 1)
  })

  it("gives its own metrics and libp2p's", async () => {
    swarm = await startSwarm(1, { metrics: true })
    await (await (await swarm.connect()).scope('s', { dimensions: 1 })).upsert([{ id: 'a', vector: [1] }])
    const text = await waitFor(() => swarm.nodes[0].metrics())
    assert.match(text, /^semord_records 1$/m)
    assert.match(text, /^semord_calls_served_total\{method="upsert"\} 1$/m)
    assert.match(text, /^libp2p_connection_manager_connections\{.*inbound.*\} 1$/m)
    for (const line of text.split('\n')) assert.match(line, /^$|^# (HELP|TYPE) \w+ |^\w+(\{.*\})? \S+$/)
  })

  it('lets the process exit, and loads no native addon into a client', async () => {
    swarm = await startSwarm(1)
    const program = `
      import { connect, createNode } from ${JSON.stringify(new URL('../../src/index.ts', import.meta.url))}
      const [data, address] = process.argv.slice(1)
      const addons = () => process.report.getReport().sharedObjects.filter((name) => /level|hnsw/.test(name)).length
      const client = await connect(address)
      await client.status()
      await client.close()
      const inClient = addons()
      const node = await createNode({ data, bootstrap: [address] })
      await createNode({ data: data + '2', listen: node.addresses }).catch(() => {})
      await node.close()
      console.log(inClient, addons() > 0)`
    const args = ['--import=tsx', '--input-type=module', '-e', program, swarm.dataOf(9), swarm.address]
    assert.equal((await promisify(execFile)(process.execPath, args)).stdout, '0 true\n')
  })

  it('refuses options that it does not know, or that would let strangers in', async () => {
    swarm = await startSwarm(0)
    const refused = (options, message) =>
      assert.rejects(createNode({ data: swarm.dataOf(0), ...options }), { code: 'ERR_INVALID_INPUT', message })
    await refused({ swarmkey: 'k' }, /no option "swarmkey"/)
    await refused({ open: 'false' }, /open must be true or false/)
    await refused({ listen: ['localhost:7373'] }, /is not a multiaddr/)
    await refused({ timing: { heartbeatMs: 0 } }, /timing.heartbeatMs/)
    await refused({ data: undefined }, /data folder/)
    await refused({ listen: ['/ip4/0.0.0.0/tcp/0'] }, /--swarm-key FILE, --allow FILE or --open/)
  })
})
