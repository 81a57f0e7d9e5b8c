import assert from 'node:assert/strict'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createConnection } from 'node:net'
import { join } from 'node:path'
import { WebSocket } from 'ws'
import { connect, generateIdentity, generateSwarmKey } from '../../src/index.ts'
import { bundle } from '../support/bundle.ts'
import { selfSigned } from '../support/certificate.ts'
import { clusteredRecords, startSwarm } from '../support/swarm.ts'

const TCP = '/ip4/127.0.0.1/tcp/0'
const WS = `${TCP}/ws`

const portOf = (address) => Number(address.split('/')[4])

describe('WebSockets', () => {
  let swarm
  beforeEach(async () => {
    swarm = await startSwarm(0)
  })
  afterEach(() => swarm.close())

  async function open(node, options = {}, scheme = 'ws') {
    const socket = new WebSocket(`${scheme}://127.0.0.1:${portOf(node.addresses.at(-1))}`, options)
    await once(socket, 'open')
    return socket.on('error', () => {})
  }

  it('carry members and clients, and large calls under a swarm key', async () => {
    const swarmKey = generateSwarmKey()
    await swarm.start(0, { listen: [WS], swarmKey })
    const { addresses } = await swarm.start(1, { listen: [WS, TCP], swarmKey })
    assert.deepEqual(
      addresses.map((address) => address.includes('/ws/')),
      [false, true],
    )
    await swarm.settled()
    const notes = await (await swarm.connect({ swarmKey })).scope('notes', { dimensions: 2048 })
    const records = clusteredRecords(200, 2048)
    await notes.upsert(records)
    assert.deepEqual(await notes.get(records.map(({ id }) => id)), records)
    await assert.rejects(connect(swarm.address), /same swarm key/)
  })

  it('let no page of another site in, unless the user has said who gets in', async () => {
    const node = await swarm.start(0, { listen: [WS] })
    for (const origin of ['https://example.com', 'http://127.0.0.1.example.com', 'null'])
      await assert.rejects(open(node, { origin }), /Unexpected server response: 401/)
    for (const origin of ['http://localhost:8000', 'http://127.0.0.1', 'http://[::1]:3000'])
      await open(node, { origin })
    await open(await swarm.start(1, { listen: [WS], open: true }), { origin: 'https://example.com' })
  })

  it('end a socket that sends rubbish, serve on, and stop beside one that is silent', async () => {
    const node = await swarm.start(0, { listen: [WS] })
    const rubbish = [
      (socket) => socket.send('no libp2p'),
      (socket) => socket.send(Buffer.alloc(2 ** 21)),
      (socket) => socket.send(Buffer.of(1), { mask: false }),
    ]
    for (const send of rubbish) {
      const socket = await open(node)
      send(socket)
      await new Promise((resolve) => socket.on('close', resolve))
    }
    assert.equal((await fetch(`http://127.0.0.1:${portOf(swarm.address)}`)).status, 426)
    const silent = createConnection(portOf(swarm.address), '127.0.0.1').resume()
    await once(silent, 'connect')
    assert.deepEqual(await (await swarm.connect()).scopes(), [])
    await Promise.all([swarm.stop(0), once(silent, 'close')])
  })

  it('are served over TLS from a certificate, and name what keeps them from listening', async () => {
    const { cert, key } = selfSigned()
    const [tlsCert, tlsKey] = Object.entries({ cert, key }).map(([name, pem]) => {
      writeFileSync(join(swarm.folder, name), pem)
      return join(swarm.folder, name)
    })
    const listen = [`${TCP}/tls/ws`]
    await assert.rejects(swarm.start(0, { listen }), /tls\/ws needs --tls-cert and --tls-key/)
    const node = await swarm.start(0, { listen, tlsCert, tlsKey })
    await open(node, { ca: cert }, 'wss')
    await assert.rejects(swarm.connect(), /self.signed certificate/)
    const taken = `/ip4/127.0.0.1/tcp/${portOf(swarm.address)}/ws`
    await assert.rejects(swarm.start(1, { listen: [taken] }), /the port is in use/)
  })

  it('know a client by the bytes of its identity', async () => {
    const { identity, peerId } = await generateIdentity()
    const allow = join(swarm.folder, 'allow')
    writeFileSync(allow, `${peerId} reader\n`)
    await swarm.start(0, { listen: [WS], allow })
    const reader = await swarm.connect({ identity })
    assert.deepEqual(await reader.scopes(), [])
    await assert.rejects(reader.scope('notes', { dimensions: 2 }), { code: 'ERR_FORBIDDEN' })
    await assert.rejects(swarm.connect({ identity: identity.slice(1) }), /not a libp2p private key/)
  })
})

describe('the package in a bundle for browsers', () => {
  it("uses none of Node's modules and globals", async () => {
    const globals = ['Buffer', 'process', 'setImmediate', 'global']
    const code = await bundle("export * from './dist/browser/index.js'", {
      packages: 'external',
      define: Object.fromEntries(globals.map((name) => [name, `ONLY_IN_NODE_${name}`])),
    })
    assert.match(code, /function connect\(/)
    assert.deepEqual(code.match(/^.*(?:ONLY_IN_NODE|"node:|\.unref\().*$/gm), null)
  })
})
