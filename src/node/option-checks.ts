import type { Multiaddr } from '@multiformats/multiaddr'
import { checkInteger } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { quote } from '../core/text.ts'
import { parseAddress } from '../wire/addresses.ts'

/** A misspelt option could leave a swarm without the key or list that its user meant it to have. */
export function checkNames(options: unknown, names: string[], flags: string[] = []): void {
  if (typeof options !== 'object' || options === null) throw new InvalidInputError('the options must be an object')
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue
    if (!names.includes(name))
      throw new InvalidInputError(`there is no option ${quote(name)}; the options are ${names.join(', ')}`)
    if (flags.includes(name) && typeof value !== 'boolean') throw new InvalidInputError(`${name} must be true or false`)
  }
}

export function parseAddresses(what: string, given: string | string[] | undefined): Multiaddr[] {
  return [given ?? []].flat().map((text) => parseAddress(what, text))
}

export function checkDuration(what: string, ms: unknown): void {
  if (ms !== undefined) checkInteger(what, ms, 1, 2 ** 31 - 1)
}
