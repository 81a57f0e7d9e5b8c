import type { Listener, PeerId } from '@libp2p/interface'
import type { TransportManager } from '@libp2p/interface-internal'
import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import type { Libp2p } from 'libp2p'
import { ListenError, messageOf } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import { printable } from '../core/text.ts'
import { splitAddress } from '../wire/addresses.ts'
import { dialAddress, withDeadline } from '../wire/dial.ts'
import type { Cleanup } from './cleanup.ts'
import type { NodeSettings } from './node-settings.ts'

const CHECK_MS = 5000

/** Private parts of the circuit relay transport. */
interface Reservations {
  reserveQueue: { concurrency: number }
  /** Relays that failed once, and are not asked again. */
  relayFilter: { remove(id: Uint8Array): boolean }
}

function reservationsOf(transports: TransportManager): Reservations {
  const transport: unknown = transports.listenTransportForMultiaddr(multiaddr('/p2p-circuit'))
  return (transport as { reservationStore: Reservations }).reservationStore
}

/** A relay that the user named. */
class Relay {
  private id?: PeerId
  private listener?: Listener

  constructor(
    private readonly address: Multiaddr,
    private readonly libp2p: Libp2p,
    private readonly transports: TransportManager,
  ) {}

  /** Does nothing while the last reservation holds. */
  async reserve(signal: AbortSignal): Promise<void> {
    const { libp2p, transports } = this
    if (transports.getAddrs().some((address) => `${address}`.includes(`/p2p/${this.id}/p2p-circuit`))) return
    const { id, address } = splitAddress(this.address)
    const { remotePeer } =
      libp2p.getConnections().find((connection) => this.id?.equals(connection.remotePeer)) ??
      (await dialAddress(libp2p, address, id, signal))
    this.id = remotePeer
    reservationsOf(transports).relayFilter.remove(remotePeer.toMultihash().bytes)
    await this.listen(multiaddr(`${address}/p2p/${remotePeer}/p2p-circuit`)).catch((cause) => {
      throw new ListenError(`${printable(address)} gave no reservation; is it a circuit relay with room?`, { cause })
    })
  }

  /** One listener serves every try, because libp2p keeps each one for good, even if it failed. */
  private listen(circuit: Multiaddr): Promise<void> {
    if (this.listener !== undefined) return this.listener.listen(circuit)
    const others = this.transports.getListeners()
    const listening = this.transports.listen([circuit])
    this.listener = this.transports.getListeners().find((listener) => !others.includes(listener))
    return listening
  }
}

/** Takes a reservation at each given relay, and again whenever it is lost, which libp2p leaves undone. */
export async function useRelays(
  libp2p: Libp2p,
  transports: TransportManager,
  { relay: addresses, seeksRelay, joinTimeoutMs }: NodeSettings,
  log: Logger,
  cleanup: Cleanup,
): Promise<void> {
  // When one reservation is made or renewed, those that wait in the queue are dropped and never settle.
  if (addresses.length > 0) reservationsOf(transports).reserveQueue.concurrency = Number.POSITIVE_INFINITY
  if (seeksRelay) await transports.listen([multiaddr('/p2p-circuit')])
  if (addresses.length === 0) return
  const closing = new AbortController()
  const relays = addresses.map((address) => new Relay(address, libp2p, transports))
  const reserveAll = async (): Promise<string[]> => {
    const tries = await withDeadline(joinTimeoutMs, closing.signal, (signal) =>
      Promise.allSettled(relays.map((relay) => relay.reserve(signal))),
    )
    return tries.flatMap((it) => (it.status === 'rejected' ? messageOf(it.reason) : []))
  }

  let timer: NodeJS.Timeout | undefined
  cleanup.add(() => {
    closing.abort()
    clearTimeout(timer)
  })
  let failures = await reserveAll()
  if (failures.length === relays.length) throw new ListenError(`cannot use a relay: ${failures[0]}`)
  for (const error of failures) log.warn({ error }, 'cannot use a relay')
  const check = async (): Promise<void> => {
    const before = failures
    failures = await reserveAll()
    if (closing.signal.aborted) return
    for (const error of failures) if (!before.includes(error)) log.warn({ error }, 'lost a relay')
    timer = setTimeout(check, CHECK_MS).unref()
  }
  timer = setTimeout(check, CHECK_MS).unref()
}
