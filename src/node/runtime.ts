import type { PrivateKey } from '@libp2p/interface'
import type { DataFolder } from '../adapters/data-folder.ts'
import { hnswIndexes } from '../adapters/hnsw-indexes.ts'
import { canStartIndexThreads } from '../adapters/index-thread.ts'
import { systemClock } from '../adapters/system-clock.ts'
import { ThreadedIndexes } from '../adapters/threaded-indexes.ts'
import { workerTrainer } from '../adapters/worker-trainer.ts'
import { ForbiddenError, UnavailableError } from '../core/errors.ts'
import type { AnyMethod } from '../core/methods.ts'
import type { Logger } from '../core/ports.ts'
import type { Dispatch, Rpc } from '../core/rpc.ts'
import { printable } from '../core/text.ts'
import { Peer } from '../peer/peer.ts'
import { bestFirst, splitAddress } from '../wire/addresses.ts'
import { Bootstrap } from '../wire/bootstrap.ts'
import { Caller } from '../wire/caller.ts'
import type { RoleOf } from '../wire/gate.ts'
import { Counters, type Host } from '../wire/host.ts'
import { ownMethods } from '../wire/own-methods.ts'
import { Server } from '../wire/server.ts'
import { AllowList } from './allow-list.ts'
import type { Cleanup } from './cleanup.ts'
import type { Routing } from './dht-discovery.ts'
import { identityOf } from './identity.ts'
import { type Discovery, Seeds } from './seeds.ts'
import type { Settings } from './settings.ts'

export interface RuntimeInit {
  settings: Settings
  swarm: string
  folder: DataFolder
  host: Host
  privateKey: PrivateKey
  routing: Routing
  /** Connections pass a swarm key. */
  keyed: boolean
  log: Logger
  discoveries?: Discovery[]
}

export interface Runtime {
  peer: Peer
  counters: Counters
  server: Server
}

/** Addresses change rarely, and parsing them for every heartbeat would cost more than the heartbeat. */
function cachedAddresses(host: Host): () => string[] {
  let addresses: string[] = []
  let readAt = Number.NEGATIVE_INFINITY
  return () => {
    if (performance.now() - readAt < 1000) return addresses
    readAt = performance.now()
    const current = bestFirst(host.getMultiaddrs().map((address) => splitAddress(address).address))
    if (current.join() !== addresses.join()) addresses = current
    return addresses
  }
}

async function rolesOf({ settings, log }: RuntimeInit, cleanup: Cleanup): Promise<RoleOf> {
  if (settings.allow === undefined) return () => 'member'
  const list = await AllowList.open(settings.allow, log)
  cleanup.add(() => list.close())
  return (peerId) => list.roleOf(peerId)
}

/** Runs a peer on a libp2p node that is listening, and resolves once it is in a ring. */
export async function startRuntime(init: RuntimeInit, cleanup: Cleanup): Promise<Runtime> {
  const { settings, swarm, folder, host, log } = init
  const identity = identityOf(init.privateKey)
  folder.check(swarm, identity.peerId)
  const roleOf = await rolesOf(init, cleanup)

  const indexThreads = canStartIndexThreads() ? settings.indexThreads : 0
  const graphs =
    indexThreads === 0 ? hnswIndexes(folder.graphs, log) : new ThreadedIndexes(folder.graphs, log, indexThreads)
  cleanup.add(() => graphs.close())
  const counters = new Counters()
  const caller = new Caller({ host, counters, swarm })
  cleanup.add(() => caller.close())
  const bootstrap = new Bootstrap(host, settings.bootstrap)
  cleanup.add(() => bootstrap.close())
  const discoveries = [...(init.discoveries ?? [])]
  if (settings.public) {
    const { dhtDiscovery } = await import('./dht-discovery.ts')
    discoveries.push(dhtDiscovery(host, init.routing, swarm, log))
  }
  for (const discovery of discoveries) cleanup.add(() => discovery.close?.())

  // The list holds for calls out as well: records must not go to a peer that others take for a member and we do not.
  const call: Rpc['call'] = (peer, method, request, options) =>
    roleOf(peer.id) === 'member'
      ? caller.call(peer, method, request, options)
      : Promise.reject(
          new ForbiddenError(`${printable(peer.id)} is not a member on the allow list of ${identity.peerId}`),
        )
  const seeds = new Seeds(identity.peerId, call, bootstrap, discoveries)
  const first = folder.swarm === undefined
  const peer = new Peer({
    swarm,
    identity,
    rpc: { addresses: cachedAddresses(host), call, seeds: () => seeds.find() },
    files: folder.files,
    graphs,
    trainer: workerTrainer(),
    clock: systemClock,
    random: Math.random,
    log,
    timing: settings.timing,
    memoryBytes: process.memoryUsage.rss,
    mustJoin: first && (await seeds.mustJoin(settings.public === true, settings.joinTimeoutMs)),
  })

  let joined = false
  const dispatch: Dispatch = (method, request, context) => {
    if ((method as AnyMethod) !== ownMethods.probe) return peer.dispatch(method, request, context)
    if (joined) return Promise.resolve({} as never)
    return Promise.reject(new UnavailableError(`peer ${identity.peerId} has not joined a ring itself`))
  }
  const localOnly = !init.keyed && settings.allow === undefined && settings.open !== true
  const server = new Server({ host, swarm, dispatch, roleOf, log, counters, localOnly, rateLimit: settings.rateLimit })
  cleanup.add(() => peer.stop())
  await peer.start()
  cleanup.add(() => server.stop())
  await server.start()
  cleanup.add(() => peer.sayGoodbye())

  await seeds.watch(peer.joined, settings.joinTimeoutMs)
  joined = true
  await folder.remember(swarm, identity.peerId)
  const advertised = Promise.all(discoveries.map((discovery) => discovery.advertise?.()))
  // The next peer to start must find this one, or it would begin a ring of its own.
  if (first) await advertised
  return { peer, counters, server }
}
