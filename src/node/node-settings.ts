import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import { WebSocketsSecure } from '@multiformats/multiaddr-matcher'
import { InvalidInputError } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import { isLocal, isRelayed, splitAddress } from '../wire/addresses.ts'
import { parseAddresses } from './option-checks.ts'
import type { NodeOptions } from './options.ts'
import { refuseUnguarded, type Settings, settingsOf } from './settings.ts'

const FLAGS = ['mdns', 'relayServer', 'metrics']

// The libp2p project keeps this name pointing at the bootstrap peers of the public IPFS network.
const PUBLIC_BOOTSTRAP = '/dnsaddr/bootstrap.libp2p.io'

export interface NodeSettings
  extends Settings,
    Pick<NodeOptions, 'swarmKey' | 'mdns' | 'relayServer' | 'metrics' | 'tlsCert' | 'tlsKey'> {
  /** Without those that go through a relay. */
  listen: Multiaddr[]
  announce: Multiaddr[]
  relay: Multiaddr[]
  /** Looks for a relay among the peers that it meets. */
  seeksRelay: boolean
}

/** The user has said who gets in. Any other peer serves only its own machine. */
export function isGuarded({ swarmKey, allow, open }: NodeSettings): boolean {
  return swarmKey !== undefined || allow !== undefined || open === true
}

function checkTls({ listen, tlsCert, tlsKey }: NodeSettings): void {
  const secure = listen.find((address) => WebSocketsSecure.exactMatch(address))
  if (secure !== undefined && (tlsCert ?? tlsKey) === undefined)
    throw new InvalidInputError(printable(`listening on ${secure} needs --tls-cert and --tls-key`))
  for (const path of [tlsCert, tlsKey])
    if (path !== undefined && typeof path !== 'string')
      throw new InvalidInputError('tlsCert and tlsKey must be the paths of PEM files')
}

function checkGuarded(settings: NodeSettings): void {
  if (isGuarded(settings)) return
  const uses = { 'listening on': settings.listen, announcing: settings.announce, 'joining through': settings.bootstrap }
  for (const [use, addresses] of Object.entries(uses))
    for (const address of addresses) if (!isLocal(`${address}`)) refuseUnguarded(printable(`${use} ${address}`))
  if (settings.relay.length > 0 || settings.seeksRelay) refuseUnguarded('a relay')
  if (settings.mdns) refuseUnguarded('mDNS')
}

export function nodeSettingsOf(options: NodeOptions): NodeSettings {
  const shared = settingsOf(options, ['listen', 'announce', 'swarmKey', 'relay', 'tlsCert', 'tlsKey', ...FLAGS], FLAGS)
  if (options.public && shared.bootstrap.length === 0) {
    if (options.swarmKey !== undefined)
      throw new InvalidInputError('the public network has no swarm key; give bootstrap peers that share yours')
    shared.bootstrap = [multiaddr(PUBLIC_BOOTSTRAP)]
  }
  const given = parseAddresses('the listen address', options.listen)
  const circuits = given.filter((address) => isRelayed(`${address}`))
  const relay = [...parseAddresses('the relay address', options.relay), ...circuits]
    .map((address) => (isRelayed(`${address}`) ? address.decapsulate('/p2p-circuit') : address))
    .filter((address) => address.getComponents().length > 0)
  const announce = parseAddresses('the announce address', options.announce).map((it) =>
    multiaddr(splitAddress(it).address),
  )
  const mayBeBehindNat =
    options.public === true && announce.length === 0 && shared.bootstrap.some((address) => !isLocal(`${address}`))
  const settings: NodeSettings = {
    ...shared,
    listen: given.length === 0 ? [multiaddr('/ip4/127.0.0.1/tcp/0')] : given.filter((it) => !circuits.includes(it)),
    announce,
    relay,
    seeksRelay: circuits.some((address) => `${address}` === '/p2p-circuit') || (mayBeBehindNat && relay.length === 0),
  }
  checkGuarded(settings)
  checkTls(settings)
  return settings
}
