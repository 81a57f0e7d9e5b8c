import './shim.ts'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import type { ConnectionProtector, MessageStream, PrivateKey, StreamMessageEvent } from '@libp2p/interface'
import type { Libp2pOptions } from 'libp2p'
import { Uint8ArrayList } from 'uint8arraylist'
import { equals } from 'uint8arrays/equals'
import { fromString } from 'uint8arrays/from-string'
import { UnreachableError } from '../core/errors.ts'
import { DIAL_MS } from '../wire/dial.ts'
import { nextTick, nextTurn } from '../wire/event-loop.ts'

const KIB = 1024
const OPENING = fromString('\x13/multistream/1.0.0\n')
// A yamux header in a Noise message.
const SEALED_HEADER_BYTES = 2 + 12 + 16

const JOINED_BYTES = 256 * KIB

export type Transports = NonNullable<Libp2pOptions['transports']>

export interface TransportInit {
  /** TCP and WebSockets, as far as the platform has them. */
  sockets: Transports
  privateKey?: PrivateKey
  /** From `loadSwarmKey`. */
  psk?: Uint8Array
  /** Can dial and listen through circuit relays. Needs the identify service. */
  relayed: boolean
}

interface Ciphers {
  maxMessageSize?: number
  inboundXor?: { finalize(): void }
  outboundXor?: { finalize(): void }
}

/**
 * All of pnet's ciphers share one small WebAssembly memory. Once that has had to grow, it grows on every use until
 * the process dies. So no send may be large, and the slots of closed connections, which pnet keeps, are given back.
 */
function keepCipherSmall<T extends MessageStream>(connection: T): T {
  const ciphers = connection as Ciphers
  ciphers.maxMessageSize = 128 * KIB
  const release = (): void => {
    for (const side of ['inboundXor', 'outboundXor'] as const) {
      const cipher = ciphers[side]
      // Bytes may still trickle in from the socket.
      Object.assign(ciphers, { [side]: { update: () => new Uint8Array(), finalize: () => {} } })
      cipher?.finalize()
    }
  }
  connection.addEventListener('close', release, { once: true })
  return connection
}

/**
 * Noise hands over a message as several buffers, and TCP writes each by itself, waking the other process every time.
 * This makes one write of all that the running code sends, and lets yamux's bare headers wait for company until the end
 * of the event-loop turn.
 */
function joinWrites<T extends MessageStream>(connection: T): T {
  const send = connection.send.bind(connection)
  const held = new Uint8ArrayList()
  const flush = (): boolean => {
    const bytes = held.subarray()
    held.consume(bytes.byteLength)
    return send(bytes)
  }
  let flushDue = false
  const flushLater = (): void => {
    flushDue = false
    try {
      if (held.byteLength > 0 && connection.status === 'open') flush()
    } catch (error) {
      connection.abort(error as Error)
    }
  }
  const close = connection.close.bind(connection)
  connection.close = (options) => {
    flushLater()
    return close(options)
  }
  connection.send = (data) => {
    const first = held.byteLength === 0
    held.append(data)
    if (held.byteLength >= JOINED_BYTES || connection.status !== 'open') return flush()
    if (data.byteLength > SEALED_HEADER_BYTES && !flushDue) {
      flushDue = true
      nextTick(flushLater)
    } else if (first) nextTurn(flushLater)
    return !connection.writableNeedsDrain
  }
  return connection
}

/**
 * With different keys each end reads noise, and would often take it for the length of a message and wait for the rest.
 * Every libp2p connection opens with the same bytes, so anything else ends it at once.
 */
function expectOpening<T extends MessageStream>(connection: T): T {
  // A listener would take the data away from the reader that libp2p has yet to attach.
  const dispatch = connection.dispatchEvent.bind(connection)
  connection.dispatchEvent = (event) => {
    if (event.type !== 'message') return dispatch(event)
    connection.dispatchEvent = dispatch
    const bytes = (event as StreamMessageEvent).data.subarray().subarray(0, OPENING.byteLength)
    if (equals(bytes, OPENING.subarray(0, bytes.byteLength))) return dispatch(event)
    connection.abort(new UnreachableError('the other end does not speak libp2p, or has another swarm key'))
    return false
  }
  return connection
}

interface Sealed {
  decoder?: { lengthDecoder(bytes: Uint8ArrayList): number }
}

/**
 * Noise finds the end of what has arrived by throwing an error, whose stack trace costs more than a small message does.
 * Told of a length that has not arrived either, it stops just the same.
 */
function stopWithoutThrowing<T extends { connection: unknown }>(secured: T): T {
  const { decoder } = secured.connection as Sealed
  if (decoder !== undefined) decoder.lengthDecoder = (bytes) => (bytes.byteLength < 2 ? 0xffff : bytes.getUint16(0))
  return secured
}

const encrypter: ReturnType<typeof noise> = (components) => {
  const plain = noise()(components)
  const [secureInbound, secureOutbound] = [plain.secureInbound.bind(plain), plain.secureOutbound.bind(plain)]
  plain.secureInbound = (...given) => secureInbound(...given).then(stopWithoutThrowing)
  plain.secureOutbound = (...given) => secureOutbound(...given).then(stopWithoutThrowing)
  return plain
}

/** The protector is libp2p's one hook between a socket and Noise, so it is there even without a key. */
async function protectorFor(psk?: Uint8Array): Promise<ConnectionProtector> {
  if (psk === undefined) return { protect: async (connection) => joinWrites(expectOpening(connection)) }
  const { preSharedKey } = await import('@libp2p/pnet')
  const pnet = preSharedKey({ psk, timeout: DIAL_MS })()
  return {
    protect: async (connection, options) =>
      joinWrites(expectOpening(keepCipherSmall(await pnet.protect(connection, options)))),
  }
}

/** What peers and clients have in common: Noise and yamux, with limits that suit a swarm. */
export async function transportOptions({ sockets, privateKey, psk, relayed }: TransportInit): Promise<Libp2pOptions> {
  const transports = [...sockets]
  if (relayed) {
    const { circuitRelayTransport } = await import('@libp2p/circuit-relay-v2')
    transports.push(circuitRelayTransport({ reservationCompletionTimeout: DIAL_MS }))
  }
  const protector = await protectorFor(psk)
  return {
    privateKey,
    transports,
    connectionEncrypters: [encrypter],
    // A stream that is held back may still take in one window.
    streamMuxers: [yamux({ maxEarlyStreams: 64, streamOptions: { maxStreamWindowSize: 512 * KIB } })],
    connectionProtector: () => protector,
    // Heartbeats watch the members. The monitor would drop a peer that is merely busy, and it costs CPU at rest.
    connectionMonitor: { enabled: false },
    connectionManager: {
      // A whole swarm may start at once behind one address, and its handshakes may then take seconds.
      inboundConnectionThreshold: 256,
      maxIncomingPendingConnections: 256,
      maxConnections: 1024,
      dialTimeout: DIAL_MS,
      addressDialTimeout: DIAL_MS,
      inboundUpgradeTimeout: DIAL_MS,
      inboundStreamProtocolNegotiationTimeout: DIAL_MS,
      outboundStreamProtocolNegotiationTimeout: DIAL_MS,
    },
  }
}
