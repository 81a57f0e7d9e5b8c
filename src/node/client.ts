// A client, under Node or in a browser. Nothing that this file imports may need Node.
import './shim.ts'
import type { PrivateKey } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { createLibp2p, type Libp2p } from 'libp2p'
import { Database } from '../api/database.ts'
import { InvalidInputError, UnreachableError } from '../core/errors.ts'
import { type AnyMethod, methods } from '../core/methods.ts'
import { namingOldPeer } from '../core/old-peers.ts'
import type { Contact, Operate } from '../core/rpc.ts'
import { isRelayed, splitAddress } from '../wire/addresses.ts'
import { Caller } from '../wire/caller.ts'
import { dialAddress, withDeadline } from '../wire/dial.ts'
import { Counters } from '../wire/host.ts'
import { Cleanup } from './cleanup.ts'
import { privateKeyFrom } from './identity.ts'
import { checkDuration, checkNames, parseAddresses } from './option-checks.ts'
import type { ConnectOptions } from './options.ts'
import { isKeyPath, pskFrom } from './swarm-key.ts'
import { type TransportInit, type Transports, transportOptions } from './transport.ts'

const CONNECT_MS = 10_000
const OPERATION_MS = 2 * 60_000
const LONG_OPERATION_MS = 60 * 60_000
const LONG_OPERATIONS = new Set<AnyMethod>([
  methods.prime,
  methods.retrain,
  methods.leave,
  methods.forget,
  methods.vacuum,
])

export interface ClientPlatform {
  transports: Transports
  dialable(addresses: Multiaddr[]): Multiaddr[]
  readSwarmKey(path: string): Promise<Uint8Array>
  readIdentity(path: string): Promise<PrivateKey>
}

async function createClient(
  platform: ClientPlatform,
  addresses: Multiaddr[],
  { identity, swarmKey }: ConnectOptions,
): Promise<Libp2p> {
  const relayed = addresses.some((address) => isRelayed(address.toString()))
  const init: TransportInit = { sockets: platform.transports, relayed }
  if (swarmKey !== undefined)
    init.psk = isKeyPath(swarmKey) ? await platform.readSwarmKey(swarmKey as string) : pskFrom(swarmKey)
  if (identity !== undefined)
    init.privateKey = typeof identity === 'string' ? await platform.readIdentity(identity) : privateKeyFrom(identity)
  // In a browser libp2p would by default dial no private address, and no WebSocket without TLS.
  const options = { ...(await transportOptions(init)), connectionGater: { denyDialMultiaddr: () => false } }
  if (!relayed) return createLibp2p(options)
  const { identify } = await import('@libp2p/identify')
  return createLibp2p({ ...options, services: { identify: identify() } })
}

/** The first of the addresses at which a peer answers. */
async function reach(libp2p: Libp2p, addresses: Multiaddr[], ms: number, signal?: AbortSignal): Promise<Contact> {
  let firstError: unknown
  for (const { id, address } of addresses.map(splitAddress)) {
    try {
      const { remotePeer } = await withDeadline(ms, signal, (deadline) => dialAddress(libp2p, address, id, deadline))
      return { id: remotePeer.toString(), addresses: [address] }
    } catch (error) {
      signal?.throwIfAborted()
      firstError ??= error
    }
  }
  throw firstError
}

export async function connectOn(
  platform: ClientPlatform,
  address: string | string[],
  options: ConnectOptions,
): Promise<Database> {
  checkNames(options, ['swarmKey', 'identity', 'connectTimeoutMs', 'timeoutMs', 'signal'])
  checkDuration('the connect timeout', options.connectTimeoutMs)
  checkDuration('the timeout', options.timeoutMs)
  const given = parseAddresses('the peer address', address)
  if (given.length === 0) throw new InvalidInputError('connect needs the address of a peer')
  const addresses = platform.dialable(given)
  const { connectTimeoutMs = CONNECT_MS } = options

  const cleanup = new Cleanup()
  return cleanup.guard(async () => {
    const libp2p = await createClient(platform, addresses, options)
    cleanup.add(() => libp2p.stop())
    const caller = new Caller({ host: libp2p, counters: new Counters() })
    cleanup.add(() => caller.close())
    let peer: Contact | undefined = await reach(libp2p, addresses, connectTimeoutMs, options.signal)
    let reaching: Promise<Contact> | undefined
    const reachAgain = async (signal?: AbortSignal): Promise<Contact> => {
      reaching ??= reach(libp2p, addresses, connectTimeoutMs).finally(() => {
        reaching = undefined
      })
      peer = await (signal === undefined ? reaching : orAborted(reaching, signal))
      return peer
    }
    const operate: Operate = async (method, request, signal) => {
      const timeoutMs = options.timeoutMs ?? (LONG_OPERATIONS.has(method) ? LONG_OPERATION_MS : OPERATION_MS)
      const target = peer ?? (await reachAgain(signal))
      try {
        return await caller.call(target, method, request, { timeoutMs, signal })
      } catch (error) {
        const connected = libp2p.getConnections().some((it) => it.status === 'open' && `${it.remotePeer}` === target.id)
        if (!(error instanceof UnreachableError) || connected) throw namingOldPeer(error, target.id, method)
        if (peer === target) peer = undefined
        // A write may have applied, and repeating it could change its answer: that is for the caller to decide.
        if (method.role !== 'reader') throw error
        return caller.call(peer ?? (await reachAgain(signal)), method, request, { timeoutMs, signal })
      }
    }
    // With the connection known to be gone, not even a write needs to fail first.
    libp2p.addEventListener('peer:disconnect', ({ detail }) => {
      if (detail.toString() === peer?.id) peer = undefined
    })
    return new Database(operate, () => cleanup.run())
  })
}

function orAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    signal.addEventListener('abort', abort)
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}
