import './shim.ts'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { createLogger } from '../adapters/logger.ts'
import { Database } from '../api/database.ts'
import type { Operate } from '../core/rpc.ts'
import { bestFirst } from '../wire/addresses.ts'
import { Cleanup } from './cleanup.ts'
import { loadSwarmKey } from './keys.ts'
import { nodeSettingsOf } from './node-settings.ts'
import { DEFAULT_SWARM, type NodeOptions } from './options.ts'
import { loadPeerCode } from './peer-code.ts'

interface NodeParts {
  peerId: string
  operate: Operate
  left: Promise<void>
  addresses(): string[]
  metrics(): Promise<string>
  close(): Promise<void>
}

/** A full peer, and the swarm as seen through it. */
export class SemordNode extends Database {
  readonly peerId: string
  /** Resolves once the peer has handed its data over and left the swarm. It still has to be closed. */
  readonly left: Promise<void>
  readonly #parts: NodeParts
  #ready = true

  /** Use `createNode`. */
  constructor(parts: NodeParts) {
    super(parts.operate, () => {
      this.#ready = false
      return parts.close()
    })
    this.#parts = parts
    this.peerId = parts.peerId
    this.left = parts.left.then(() => {
      this.#ready = false
    })
  }

  /** Where others reach this peer. Each ends in `/p2p/<peerId>`. */
  get addresses(): string[] {
    return this.#parts.addresses()
  }

  /** True until the peer has left or is closed. */
  get ready(): boolean {
    return this.#ready
  }

  /** In Prometheus's text format. */
  metrics(): Promise<string> {
    return this.#parts.metrics()
  }
}

/** Starts a peer with its own libp2p node. Resolves once it has joined its swarm, or begun one. */
export async function createNode(options: NodeOptions): Promise<SemordNode> {
  const settings = nodeSettingsOf(options)
  const log = settings.logger ?? (await createLogger(settings.logLevel ?? 'silent'))
  const psk = settings.swarmKey === undefined ? undefined : await loadSwarmKey(settings.swarmKey, log)
  const [{ openFolder, startRuntime }, { startNetwork }] = await Promise.all([loadPeerCode(), import('./network.ts')])
  const cleanup = new Cleanup()
  return cleanup.guard(async () => {
    const folder = await openFolder(settings.data, log)
    cleanup.add(() => folder.close())
    const privateKey = await folder.identity()
    const peerId = peerIdFromPrivateKey(privateKey).toString()
    const swarm = settings.swarm ?? folder.swarm ?? DEFAULT_SWARM
    folder.check(swarm, peerId)

    const lan = settings.mdns ? [(await import('./mdns-discovery.ts')).mdnsDiscovery(swarm)] : []
    const meter = settings.metrics ? await (await import('./metrics.ts')).libp2pMetrics(settings.data) : undefined
    const extras = { metrics: meter?.module, peerDiscovery: lan.map(({ module }) => module) }
    const host = await startNetwork({ settings, privateKey, psk, log, extras }, cleanup)
    const runtime = await startRuntime(
      { settings, swarm, folder, host, privateKey, routing: host, keyed: psk !== undefined, log, discoveries: lan },
      cleanup,
    )

    // Still readable after close(), when libp2p has none.
    let addresses = bestFirst(host.getMultiaddrs().map(String))
    log.info({ peerId, swarm, addresses: addresses.join(' ') }, 'the peer is serving')
    return new SemordNode({
      peerId,
      operate: (method, request, signal) => runtime.peer.operate(method, request, signal),
      left: runtime.peer.left,
      addresses: () => {
        if (host.status === 'started') addresses = bestFirst(host.getMultiaddrs().map(String))
        return addresses
      },
      metrics: async () => (await import('./metrics.ts')).renderMetrics(runtime, meter?.registry),
      close: () => cleanup.run(),
    })
  })
}
