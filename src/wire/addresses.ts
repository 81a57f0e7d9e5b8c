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

export function isRelayed(address: string): boolean {
  return address.includes('/p2p-circuit')
}

/** Another machine's loopback address leads back to ourselves, and a relay is the last resort. */
export function bestFirst(addresses: string[]): string[] {
  const rank = (address: string): number => (isRelayed(address) ? 2 : isLocal(address) ? 1 : 0)
  return [...new Set(addresses)].sort((a, b) => rank(a) - rank(b))
}
