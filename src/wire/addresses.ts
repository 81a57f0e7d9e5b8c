import { type Multiaddr, multiaddr } from '@multiformats/multiaddr'
import { InvalidInputError } from '../core/errors.ts'
import { quote } from '../core/text.ts'

export function parseAddress(what: string, text: unknown): Multiaddr {
  try {
    if (typeof text === 'string' && text.length > 1) return multiaddr(text)
  } catch {
    // The parser's own messages name neither the text nor the form that it wants.
  }
  throw new InvalidInputError(`${what} ${quote(String(text))} is not a multiaddr, such as /ip4/127.0.0.1/tcp/7373`)
}

/** The PeerId that an address ends in, if any, and the address without it. */
export function splitAddress(address: Multiaddr): { id?: string; address: string } {
  const parts = address.getComponents()
  const last = parts.at(-1)
  if (last?.name !== 'p2p') return { address: address.toString() }
  return { id: last.value, address: multiaddr(parts.slice(0, -1)).toString() }
}

/** True when only this machine can reach the address. */
export function isLocal(address: string): boolean {
  return !isRelayed(address) && /^\/(ip4\/127\.|ip6\/::1\/|dns[46]?\/localhost\/|unix\/|memory\/)/.test(address)
}

/** Of a host as a URL or an option names it. */
export function isLoopback(host: string): boolean {
  return /^(?:localhost|::1|\[::1\]|127(?:\.(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)){3})$/.test(host)
}

export function isWebSocket(address: string): boolean {
  return /\/tcp\/\d+(?:\/tls(?:\/sni\/[^/]+)?)?\/wss?(?:\/|$)/.test(address)
}

export function isRelayed(address: string): boolean {
  return address.includes('/p2p-circuit')
}

/** Another machine's loopback address leads back to ourselves, WebSockets cost more than TCP, and a relay is the last resort. */
export function bestFirst(addresses: string[]): string[] {
  const rank = (address: string): number =>
    (isRelayed(address) ? 4 : isLocal(address) ? 2 : 0) + Number(isWebSocket(address))
  return [...new Set(addresses)].sort((a, b) => rank(a) - rank(b))
}
