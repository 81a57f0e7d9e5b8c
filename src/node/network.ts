import './shim.ts'
import { identify, identifyPush } from '@libp2p/identify'
import type { Connection, PeerRouting, PeerStore, PrivateKey } from '@libp2p/interface'
import type { AddressManager, RandomWalk, TransportManager } from '@libp2p/interface-internal'
import type { Multiaddr } from '@multiformats/multiaddr'
import { createLibp2p, type Libp2p, type Libp2pOptions } from 'libp2p'
import { readTls } from '../adapters/tls-files.ts'
import { ListenError, messageOf } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import { printable } from '../core/text.ts'
import { isLocal, isRelayed } from '../wire/addresses.ts'
import { IDLE_MS } from '../wire/caller.ts'
import { relearnAgedAddresses } from './address-ages.ts'
import { keepCircuitsFree } from './circuits.ts'
import type { Cleanup } from './cleanup.ts'
import { isGuarded, type NodeSettings } from './node-settings.ts'
import { pacedWalk } from './paced-walk.ts'
import { socketTransports } from './sockets.ts'
import { transportOptions } from './transport.ts'

const YEAR_MS = 365 * 24 * 60 * 60 * 1000
const RELAYED_PEERS = 256
const RELAY_STOP = '/libp2p/circuit/relay/0.2.0/stop'

/** Parts of a libp2p node that only its services are given. */
interface Managers {
  peerRouting: PeerRouting
  peerStore: PeerStore
  randomWalk: RandomWalk
  transportManager: TransportManager
  addressManager: AddressManager
}

export interface NetworkInit {
  settings: NodeSettings
  privateKey: PrivateKey
  psk?: Uint8Array
  log: Logger
  extras: Pick<Libp2pOptions, 'metrics' | 'peerDiscovery'>
}

type Services = NonNullable<Libp2pOptions['services']>

/** Each module is loaded only by a peer that uses it: together they take longer to load than all the rest. */
async function servicesFor(settings: NodeSettings, relayed: boolean): Promise<Services> {
  // Members tell each other their addresses, so a private peer answers identify but has no need to ask.
  const services: Record<string, unknown> = { identify: identify({ runOnConnectionOpen: relayed }) }
  if (relayed) services.dcutr = (await import('@libp2p/dcutr')).dcutr()
  if (settings.relayServer) {
    const { circuitRelayServer } = await import('@libp2p/circuit-relay-v2')
    // Behind a swarm key only members and their clients can use the relay, so it need not ration them.
    const rationed = settings.swarmKey === undefined
    services.relay = circuitRelayServer({
      reservations: { maxReservations: RELAYED_PEERS, applyDefaultLimit: rationed },
      maxInboundHopStreams: RELAYED_PEERS,
    })
  }
  if (settings.public) {
    const [{ kadDHT, passthroughMapper }, { ping }, { autoNAT }] = await Promise.all([
      import('@libp2p/kad-dht'),
      import('@libp2p/ping'),
      import('@libp2p/autonat'),
    ])
    // A network on one LAN or machine has only private addresses, which the DHT drops by default.
    const lan = settings.bootstrap.every((address) => isPrivate(address))
    const onLan = { peerInfoMapper: passthroughMapper, clientMode: settings.listen.length === 0 }
    // Every query waits for the first self-query, which itself waits for a peer.
    services.dht = kadDHT({ initialQuerySelfInterval: 1, ...(lan ? onLan : {}) })
    Object.assign(services, { ping: ping(), autoNAT: autoNAT(), identifyPush: identifyPush() })
  }
  return services as Services
}

function isPrivate(address: Multiaddr): boolean {
  const text = address.toString()
  return (
    isLocal(text) ||
    /^\/ip4\/(10|192\.168|172\.(1[6-9]|2\d|3[01])|169\.254)\.|^\/ip6\/f[cde]|^\/dns[46]?\/[^./]+(\.local)?\//.test(text)
  )
}

function listenError(address: Multiaddr, cause: unknown): ListenError {
  const detail = messageOf(cause)
  let why =
    'only TCP and WebSocket addresses, such as /ip4/127.0.0.1/tcp/7373 and /ip4/127.0.0.1/tcp/7375/ws, can be listened on'
  if (detail.includes('EADDRINUSE'))
    why = 'the port is in use; stop what holds it, or choose another (0 picks a free one)'
  else if (detail.includes('EADDRNOTAVAIL')) why = 'this machine has no such address'
  else if (detail.includes('EACCES')) why = 'this user may not use that port; choose one above 1023'
  else why = /\bE[A-Z_]{3,}\b.*/.exec(detail)?.[0] ?? why
  return new ListenError(printable(`cannot listen on ${address}: ${why}`), { cause })
}

/**
 * libp2p announces a public address only while AutoNAT confirms it. A private network has no AutoNAT, and its servers in
 * Go report every relay address as a failure, because they never dial one.
 */
function vouchForAddresses({ transportManager, addressManager }: Managers, settings: NodeSettings): void {
  for (const address of transportManager.getAddrs())
    if (!settings.public || isRelayed(`${address}`))
      addressManager.confirmObservedAddr(address, { type: 'transport', ttl: YEAR_MS })
}

/** libp2p closes connections only when it has too many. This closes those that have had no stream for a while. */
function closeIdleConnections(libp2p: Libp2p, keep: (connection: Connection) => boolean): NodeJS.Timeout {
  let idle = new Set<Connection>()
  return setInterval(() => {
    const unused = libp2p.getConnections().filter((connection) => connection.streams.length === 0 && !keep(connection))
    for (const connection of unused)
      if (idle.has(connection)) connection.close().catch((error) => connection.abort(error))
    idle = new Set(unused)
  }, IDLE_MS).unref()
}

/** A peer's own libp2p node, started and listening. */
export async function startNetwork(init: NetworkInit, cleanup: Cleanup): Promise<Libp2p> {
  const { settings, privateKey, psk, log } = init
  const { bootstrap, relay, announce } = settings
  const relayed =
    settings.public === true ||
    settings.relayServer === true ||
    settings.seeksRelay ||
    relay.length > 0 ||
    bootstrap.some((address) => isRelayed(address.toString()))
  const sockets = socketTransports({ tls: await readTls(settings), admitsAnyPage: isGuarded(settings) })
  let managers!: Managers
  const libp2p = await createLibp2p({
    // Any peer that admits other machines may meet a member that only a relay leads to.
    ...(await transportOptions({ sockets, privateKey, psk, relayed: relayed || isGuarded(settings) })),
    ...init.extras,
    // Announced addresses replace all others, which would hide those at relays.
    addresses: { [relay.length > 0 ? 'appendAnnounce' : 'announce']: announce.map(String) },
    services: {
      ...(await servicesFor(settings, relayed)),
      managers: (components: Managers) => {
        managers = components
        managers.randomWalk = pacedWalk(managers.peerRouting)
        relearnAgedAddresses(managers.peerStore)
        return {}
      },
    },
  })
  cleanup.add(() => libp2p.stop())

  // One at a time, so that a failure names its address.
  for (const address of settings.listen)
    await managers.transportManager.listen([address]).catch((error) => Promise.reject(listenError(address, error)))
  vouchForAddresses(managers, settings)
  libp2p.addEventListener('transport:listening', () => vouchForAddresses(managers, settings))
  keepCircuitsFree(libp2p, cleanup)
  if (relay.length > 0 || settings.seeksRelay) {
    const { useRelays } = await import('./relays.ts')
    await useRelays(libp2p, managers.transportManager, settings, log, cleanup)
  } else {
    // Whoever opens this protocol would have libp2p take it for a relay, and announce the addresses that it gives.
    await libp2p.unhandle(RELAY_STOP)
  }

  // A reservation lasts only as long as its connection, at either end.
  const reserved = ({ remotePeer }: Connection): boolean => libp2p.getMultiaddrs().join().includes(`${remotePeer}`)
  if (!settings.relayServer) {
    const sweeper = closeIdleConnections(libp2p, reserved)
    cleanup.add(() => clearInterval(sweeper))
  }
  return libp2p
}
