import './shim.ts'
import type {
  ConnectionProtector,
  ContentRouting,
  Libp2pEvents,
  PeerId,
  PeerStore,
  PrivateKey,
  Startable,
  TypedEventTarget,
} from '@libp2p/interface'
import type { AddressManager, ConnectionManager, Registrar } from '@libp2p/interface-internal'
import { createLogger } from '../adapters/logger.ts'
import { Database } from '../api/database.ts'
import { ClosedError } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import { isLocal } from '../wire/addresses.ts'
import { atMost } from '../wire/bootstrap.ts'
import type { Host } from '../wire/host.ts'
import { Cleanup } from './cleanup.ts'
import { DEFAULT_SWARM, type SemordInit } from './options.ts'
import { loadPeerCode } from './peer-code.ts'
import type { Runtime } from './runtime.ts'
import { refuseUnguarded, type Settings, settingsOf } from './settings.ts'

// After this long the peer starts with the addresses that there are: the node may tolerate listeners that fail.
const LISTEN_MS = 2000

export interface SemordComponents {
  peerId: PeerId
  privateKey: PrivateKey
  registrar: Registrar
  connectionManager: ConnectionManager
  addressManager: AddressManager
  contentRouting: ContentRouting
  peerStore: PeerStore
  events: TypedEventTarget<Libp2pEvents>
  connectionProtector?: ConnectionProtector
}

function hostOf({ peerId, registrar, connectionManager, addressManager, events }: SemordComponents): Host {
  return {
    peerId,
    getMultiaddrs: () => addressManager.getAddresses(),
    getConnections: (peer) => connectionManager.getConnections(peer),
    dial: (target, options) => connectionManager.openConnection(target, options),
    handle: (protocol, handler, options) => registrar.handle(protocol, handler, options),
    unhandle: (protocol) => registrar.unhandle(protocol),
    addEventListener: (type, listener) => events.addEventListener(type, listener),
    removeEventListener: (type, listener) => events.removeEventListener(type, listener),
  }
}

/** libp2p listens in its `afterStart` phase, beside ours, and the peer needs its addresses. */
async function listening({ addressManager, events }: SemordComponents): Promise<void> {
  const wanted = addressManager.getListenAddrs().filter((address) => `${address}` !== '/p2p-circuit').length
  let seen = 0
  let count = (): void => {}
  const all = new Promise<void>((resolve) => {
    count = () => (++seen >= wanted ? resolve() : undefined)
  })
  if (wanted === 0) return
  events.addEventListener('transport:listening', count)
  await atMost(LISTEN_MS, all)
  events.removeEventListener('transport:listening', count)
}

/** A peer inside someone else's libp2p node. It handles its own four protocols and changes nothing else there. */
export class SemordService extends Database implements Startable {
  readonly [Symbol.toStringTag] = 'semord'
  readonly #components: SemordComponents
  readonly #settings: Settings
  #runtime?: Runtime
  #cleanup?: Cleanup
  #listening?: Promise<void>
  #starting?: Promise<void>

  /** Use `semord`. */
  constructor(components: SemordComponents, settings: Settings) {
    super(
      (method, request, signal) =>
        this.#runtime?.peer.operate(method, request, signal) ??
        Promise.reject(new ClosedError('the libp2p node is not running; start it first')),
      () => this.beforeStop(),
    )
    this.#components = components
    this.#settings = settings
  }

  start(): void {
    const { addressManager, connectionProtector } = this.#components
    if (connectionProtector === undefined && this.#settings.allow === undefined && !this.#settings.open)
      for (const address of [...addressManager.getListenAddrs(), ...addressManager.getAnnounceAddrs()])
        if (!isLocal(`${address}`)) refuseUnguarded(printable(`the address ${address}`))
    this.#listening = listening(this.#components)
  }

  afterStart(): Promise<void> {
    const cleanup = new Cleanup()
    this.#cleanup = cleanup
    this.#starting = cleanup.guard(() => this.#run(cleanup))
    return this.#starting
  }

  /** Before `stop`, so that the node's connections are still there while the peer winds down. */
  async beforeStop(): Promise<void> {
    await this.#starting?.catch(() => {})
    this.#runtime = undefined
    await this.#cleanup?.run()
  }

  stop(): void {}

  async #run(cleanup: Cleanup): Promise<void> {
    const settings = this.#settings
    const { privateKey, connectionProtector } = this.#components
    const { openFolder, startRuntime } = await loadPeerCode()
    const log = settings.logger ?? (await createLogger(settings.logLevel ?? 'silent'))
    const folder = await openFolder(settings.data, log)
    cleanup.add(() => folder.close())
    await this.#listening
    const swarm = settings.swarm ?? folder.swarm ?? DEFAULT_SWARM
    const host = hostOf(this.#components)
    const keyed = connectionProtector !== undefined
    this.#runtime = await startRuntime(
      { settings, swarm, folder, host, privateKey, routing: this.#components, keyed, log },
      cleanup,
    )
  }
}

/** Semord as a libp2p service. The node must keep its private key, which fixes the peer's place on the ring. */
export function semord(init: SemordInit): (components: SemordComponents) => SemordService {
  const settings = settingsOf(init)
  return (components) => new SemordService(components, settings)
}
