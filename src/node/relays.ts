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

/** Takes a reservation at each given relay, and again whenever it is lost, which libp2p leaves undone. */
export async function useRelays(
  libp2p: Libp2p,
  transports: TransportManager,
  { relay: relays, seeksRelay, joinTimeoutMs }: NodeSettings,
  log: Logger,
  cleanup: Cleanup,
): Promise<void> {
  if (seeksRelay) await transports.listen([multiaddr('/p2p-circuit')])
  if (relays.length === 0) return
  const closing = new AbortController()
  const ids = new Map<Multiaddr, string>()

  const reserve = async (relay: Multiaddr): Promise<void> => {
    if (transports.getAddrs().some((address) => `${address}`.includes(`/p2p/${ids.get(relay)}/p2p-circuit`))) return
    const { id, address } = splitAddress(relay)
    const { remotePeer } =
      libp2p.getConnections().find((connection) => `${connection.remotePeer}` === ids.get(relay)) ??
      (await withDeadline(joinTimeoutMs, closing.signal, (signal) => dialAddress(libp2p, address, id, signal)))
    ids.set(relay, `${remotePeer}`)
    await transports.listen([multiaddr(`${address}/p2p/${remotePeer}/p2p-circuit`)]).catch((cause) => {
      throw new ListenError(`${printable(address)} gave no reservation; is it a circuit relay with room?`, { cause })
    })
  }
  const reserveAll = async (): Promise<string[]> =>
    (await Promise.allSettled(relays.map(reserve))).flatMap((it) =>
      it.status === 'rejected' ? messageOf(it.reason) : [],
    )

  let timer: NodeJS.Timeout | undefined
  cleanup.add(() => {
    closing.abort()
    clearTimeout(timer)
  })
  let failures = await reserveAll()
  if (failures.length === relays.length) throw new ListenError(`cannot use a relay: ${failures[0]}`)
  const check = async (): Promise<void> => {
    const before = failures
    failures = await reserveAll()
    if (closing.signal.aborted) return
    for (const error of failures) if (!before.includes(error)) log.warn({ error }, 'lost a relay')
    timer = setTimeout(check, CHECK_MS).unref()
  }
  timer = setTimeout(check, CHECK_MS).unref()
}
