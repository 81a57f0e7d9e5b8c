import type { Connection } from '@libp2p/interface'
import { multiaddr } from '@multiformats/multiaddr'
import { messageOf, UnreachableError } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import { bestFirst, isRelayed } from './addresses.ts'
import { allowManyListeners } from './event-loop.ts'
import type { Host } from './host.ts'

/** Generous, because a handshake between busy processes takes seconds. No call waits longer than its own deadline. */
export const DIAL_MS = 30_000
// How long an address that neither answers nor refuses holds up the next one.
const STAGGER_MS = 1500
const CROWDED_MS = 250
const MAX_ADDRESSES = 16
const HANDSHAKE_FAILURES = [
  'EncryptionFailedError',
  'UnexpectedEOFError',
  'StreamResetError',
  'StreamClosedError',
  'StreamStateError',
]

/** The address leads back to the node that dialled it. */
export class OwnAddressError extends UnreachableError {}

function isCrowded(error: unknown): boolean {
  return messageOf(error).includes('RESOURCE_LIMIT_EXCEEDED')
}

function reasonOf(error: unknown): string {
  if (error instanceof AggregateError && error.errors.length > 0) return reasonOf(error.errors[0])
  const { code, name } = error as { code?: string; name?: string }
  if (code === 'ECONNREFUSED') return 'the connection was refused; is a peer running there?'
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') return 'its name does not resolve'
  if (code === 'EHOSTUNREACH' || code === 'ENETUNREACH') return 'there is no route to it'
  // A browser keeps the cause from the page, and shows it in its console.
  if (error instanceof Event) return 'the WebSocket did not open; is a peer listening there, and may this page use it?'
  if (isCrowded(error)) return 'the relay has no room for another circuit'
  if (name === 'NoValidAddressesError') return 'this node cannot dial that kind of address'
  // A swarm key that differs shows only as noise in the handshake.
  const hint = 'check the address, and that both ends have the same swarm key or none'
  if (name === 'TimeoutError' || name === 'AbortError') return `it did not answer in time; ${hint}`
  if (HANDSHAKE_FAILURES.includes(name ?? '') || code === 'ECONNRESET' || code === 'EPIPE')
    return `the handshake failed; ${hint}`
  return printable(messageOf(error))
}

async function dialCircuit(host: Host, address: string, signal: AbortSignal): Promise<Connection> {
  // The relay transport would look the relay up in libp2p's address book, which hides an address after an hour.
  await host.dial(multiaddr(address).decapsulate('/p2p-circuit'), { signal })
  for (;;) {
    try {
      return await host.dial(multiaddr(address), { signal, force: true })
    } catch (error) {
      if (!isCrowded(error)) throw error
      // Peers close their quiet circuits when they near a relay's limit.
      await new Promise((resolve) => setTimeout(resolve, CROWDED_MS * (1 + Math.random())))
      if (signal.aborted) throw error
    }
  }
}

/**
 * Dials one address. The PeerId is checked afterwards instead of being passed on, because libp2p would queue this
 * dial behind one to the same peer's old address.
 */
export async function dialAddress(
  host: Host,
  address: string,
  id: string | undefined,
  signal: AbortSignal,
): Promise<Connection> {
  const where = `cannot reach ${printable(address)}`
  // Where another peer has taken the address over, each try would leave one more connection to that peer.
  let connection = host
    .getConnections()
    .find(
      ({ status, remoteAddr, remotePeer }) =>
        id !== undefined &&
        `${remotePeer}` !== id &&
        status === 'open' &&
        !isRelayed(address) &&
        `${remoteAddr}` === `${address}/p2p/${remotePeer}`,
    )
  try {
    connection ??= await (isRelayed(address)
      ? dialCircuit(host, id === undefined ? address : `${address}/p2p/${id}`, signal)
      : host.dial(multiaddr(address), { signal, force: true }))
  } catch (cause) {
    if (/dial self/i.test(messageOf(cause))) throw new OwnAddressError(`${where}: it is this peer's own address`)
    throw new UnreachableError(`${where}: ${reasonOf(cause)}`, { cause })
  }
  const found = connection.remotePeer.toString()
  if (id === undefined || found === id) return connection
  throw new UnreachableError(`${where}: the peer there is ${found}, not ${printable(id)}`)
}

/** Tries the addresses in turn, without waiting for a silent one to time out. Rejects with the first one's error. */
export function dialPeer(host: Host, id: string, addresses: string[], closing: AbortSignal): Promise<Connection> {
  const left = bestFirst(addresses).slice(0, MAX_ADDRESSES)
  if (left.length === 0) return Promise.reject(new UnreachableError(`peer ${printable(id)} has no known address`))
  return withDeadline(DIAL_MS, closing, (signal) => {
    let timer: NodeJS.Timeout | undefined
    return new Promise<Connection>((resolve, reject) => {
      let running = 0
      let firstError: unknown
      const next = (): void => {
        clearTimeout(timer)
        const address = signal.aborted ? undefined : left.shift()
        if (address === undefined && running === 0) reject(firstError ?? signal.reason)
        if (address === undefined) return
        running++
        if (left.length > 0) timer = setTimeout(next, STAGGER_MS)
        dialAddress(host, address, id, signal).then(resolve, (error) => {
          firstError ??= error
          running--
          next()
        })
      }
      next()
    }).finally(() => {
      left.length = 0
      clearTimeout(timer)
    })
  })
}

/** Runs a task under a signal that aborts after a time, or with `parent`, and leaves no timer or listener behind. */
export async function withDeadline<T>(
  ms: number,
  parent: AbortSignal | undefined,
  task: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  parent?.throwIfAborted()
  const controller = new AbortController()
  allowManyListeners(controller.signal)
  const abort = (): void => controller.abort()
  const timer = setTimeout(abort, ms)
  parent?.addEventListener('abort', abort)
  try {
    return await task(controller.signal)
  } finally {
    clearTimeout(timer)
    parent?.removeEventListener('abort', abort)
  }
}
