import './shim.ts'
import type { Multiaddr } from '@multiformats/multiaddr'
import { createLibp2p, type Libp2p } from 'libp2p'
import { loadIdentity } from '../adapters/key-files.ts'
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
import { loadSwarmKey } from './keys.ts'
import type { ConnectOptions } from './options.ts'
import { checkDuration, checkNames, parseAddresses } from './settings.ts'
import { transportOptions } from './transport.ts'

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

async function createClient(addresses: Multiaddr[], { identity, swarmKey }: ConnectOptions): Promise<Libp2p> {
  const relayed = addresses.some((address) => isRelayed(address.toString()))
  const options = await transportOptions({
    psk: swarmKey === undefined ? undefined : await loadSwarmKey(swarmKey),
    privateKey: identity === undefined ? undefined : await loadIdentity(identity),
    relayed,
  })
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

/**
 * Connects to a swarm through one of its peers, and holds no data. After a broken connection it dials again; given
 * several addresses, it then goes on to the first that answers.
 */
export async function connect(address: string | string[], options: ConnectOptions = {}): Promise<Database> {
  checkNames(options, ['swarmKey', 'identity', 'connectTimeoutMs', 'timeoutMs', 'signal'])
  checkDuration('the connect timeout', options.connectTimeoutMs)
  checkDuration('the timeout', options.timeoutMs)
  const addresses = parseAddresses('the peer address', address)
  if (addresses.length === 0) throw new InvalidInputError('connect needs the address of a peer')
  const { connectTimeoutMs = CONNECT_MS } = options

  const cleanup = new Cleanup()
  return cleanup.guard(async () => {
    const libp2p = await createClient(addresses, options)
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
