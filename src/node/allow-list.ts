import { readFile } from 'node:fs/promises'
import { peerIdFromString } from '@libp2p/peer-id'
import { InvalidInputError, messageOf } from '../core/errors.ts'
import { ROLES, type Role } from '../core/methods.ts'
import type { Logger } from '../core/ports.ts'
import { printable, quote } from '../core/text.ts'

// Polled, because file watchers miss files that are replaced, mounted or on a network disk.
const POLL_MS = 500

function isRole(word: string): word is Role {
  return ROLES.includes(word as Role)
}

function parseLine(words: string[]): [string, Role] {
  const [id, role = ''] = isRole(words[0]) ? words.toReversed() : words
  if (words.length !== 2 || !isRole(role)) throw new Error('write a PeerId and then member, writer or reader')
  try {
    return [peerIdFromString(id).toString(), role]
  } catch {
    throw new Error(`${quote(id)} is not a PeerId`)
  }
}

/** Roles by PeerId, and what is wrong with the lines that gave none. */
export function parseAllowList(text: string): { roles: Map<string, Role>; faults: string[] } {
  const roles = new Map<string, Role>()
  const faults: string[] = []
  for (const [index, line] of text.split('\n').entries()) {
    const words = line.replace(/#.*/s, '').trim().split(/\s+/)
    if (words[0] === '') continue
    try {
      const [id, role] = parseLine(words)
      // Of two lines for one peer, the lesser role is the safe reading.
      if (ROLES.indexOf(role) <= ROLES.indexOf(roles.get(id) ?? 'member')) roles.set(id, role)
    } catch (error) {
      faults.push(`line ${index + 1}: ${messageOf(error)}`)
    }
  }
  return { roles, faults }
}

/** The allow file as it is now. */
export class AllowList {
  private timer?: NodeJS.Timeout
  private pending?: string
  private unreadable = false

  private constructor(
    private readonly file: string,
    private readonly log: Logger,
    private text: string,
    private roles: Map<string, Role>,
  ) {
    this.schedule()
  }

  static async open(file: string, log: Logger): Promise<AllowList> {
    const text = await readFile(file, 'utf8').catch((error) => {
      throw new InvalidInputError(printable(`cannot read the allow list ${file}: ${messageOf(error)}`))
    })
    const { roles, faults } = parseAllowList(text)
    if (faults.length > 0) throw new InvalidInputError(`the allow list ${printable(file)}, ${faults[0]}`)
    return new AllowList(file, log, text, roles)
  }

  roleOf(peerId: string): Role | undefined {
    return this.roles.get(peerId)
  }

  close(): void {
    clearTimeout(this.timer)
    this.timer = undefined
  }

  private schedule(): void {
    this.timer = setTimeout(async () => {
      await this.reread()
      if (this.timer !== undefined) this.schedule()
    }, POLL_MS).unref()
  }

  private async reread(): Promise<void> {
    const { file, log } = this
    const text = await readFile(file, 'utf8').catch((error) => {
      if (!this.unreadable) log.warn({ file, error: messageOf(error) }, 'cannot read the allow list; keeping the last')
      return undefined
    })
    this.unreadable = text === undefined
    if (text === undefined || text === this.text) return
    // An editor may be halfway through writing, so a change counts once it has been read twice.
    const steady = text === this.pending
    this.pending = steady ? undefined : text
    if (!steady) return
    // A typing error in one line must not keep a revocation in another from applying.
    const { roles, faults } = parseAllowList(text)
    for (const fault of faults) log.warn({ file, fault }, 'skipped a line of the allow list')
    this.text = text
    this.roles = roles
    log.info({ file, peers: roles.size }, 'read the allow list again')
  }
}
