import '../../src/node/shim.ts'
import { once } from 'node:events'
import { createConnection, createServer } from 'node:net'
import { identify } from '@libp2p/identify'
import { multiaddr } from '@multiformats/multiaddr'
import { decode } from 'it-length-prefixed'
import { createLibp2p } from 'libp2p'
import { silentLogger } from '../../src/adapters/logger.ts'
import { Frame } from '../../src/generated/messages.ts'
import { loadSwarmKey } from '../../src/node/keys.ts'
import { socketTransports } from '../../src/node/sockets.ts'
import { transportOptions } from '../../src/node/transport.ts'
import { splitAddress } from '../../src/wire/addresses.ts'
import { Caller } from '../../src/wire/caller.ts'
import { Counters } from '../../src/wire/host.ts'
import { Server } from '../../src/wire/server.ts'

const opened = []

/** Closes, after the test, whatever `closeAfter` and `endpoint` were given. */
export async function closeAll() {
  for (const close of opened.splice(0).reverse()) await close()
}

function closeAfter(close) {
  opened.push(close)
}

/** A libp2p node with the wire on it, and `dispatch` in place of a peer. */
export async function endpoint(options = {}) {
  const { dispatch, swarm = 'test', roleOf = () => 'member', log = silentLogger, client, swarmKey } = options
  const { privateKey, relayed = false, listen = client ? [] : ['/ip4/127.0.0.1/tcp/0'] } = options
  const psk = swarmKey && (await loadSwarmKey(swarmKey))
  const host = await createLibp2p({
    ...(await transportOptions({ sockets: socketTransports(), privateKey, psk, relayed })),
    addresses: { listen },
    services: relayed ? { identify: identify(), ...options.services } : {},
  })
  const counters = new Counters()
  const caller = new Caller({ host, counters, swarm: client ? undefined : swarm, idleMs: options.idleMs })
  const server = new Server({ ...options, host, swarm, dispatch, roleOf, log, counters })
  if (dispatch) await server.start()
  const close = async () => {
    await server.stop()
    caller.close()
    await host.stop()
  }
  closeAfter(close)
  const contact = { id: host.peerId.toString(), addresses: host.getMultiaddrs().map((it) => splitAddress(it).address) }
  const call = (to, method, request, more = {}) =>
    caller.call(to.contact ?? to, method, request, { timeoutMs: 30_000, ...more })
  return { host, counters, server, contact, call, close }
}

export async function until(condition) {
  while (!(await condition())) await new Promise((resolve) => setTimeout(resolve, 5))
}

/** Forwards a port to a peer until it is frozen. Then, like a stopped process, it accepts and never answers. */
export async function proxyTo(contact) {
  const sockets = []
  let frozen = false
  const server = createServer((near) => {
    sockets.push(near.on('error', () => {}))
    if (frozen) return
    const far = createConnection(Number(contact.addresses[0].split('/')[4]), '127.0.0.1').on('error', () => {})
    sockets.push(far)
    near.on('data', (bytes) => frozen || far.write(bytes))
    far.on('data', (bytes) => frozen || near.write(bytes))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  closeAfter(() => {
    for (const socket of sockets) socket.destroy()
    server.close()
  })
  const addresses = [`/ip4/127.0.0.1/tcp/${server.address().port}`]
  const freeze = () => {
    frozen = true
  }
  return { contact: { id: contact.id, addresses }, freeze }
}

/** A stream to the peer on which a test writes what it likes. `frames` fills with the answers. */
export async function rawStream(from, to, protocol = '/semord/lookup/1.0.0', read = true) {
  const stream = await from.host.dialProtocol(multiaddr(`${to.addresses[0]}`), protocol)
  const frames = []
  const collect = async () => {
    for await (const bytes of decode(stream, { maxDataLength: 2 ** 24 })) frames.push(Frame.decode(bytes))
  }
  if (read) collect().catch(() => {})
  return { stream, frames }
}
