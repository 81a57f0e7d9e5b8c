// Decides which automatic indexes a peer keeps. After each call they are within its limits. Those that have been used
// least go first, and of those the one that has lain unused longest: so keys that are named once push out only each other.

export interface Limits {
  /** How many indexes one filter may add. */
  perFilter: number
  perScope: number
  /** For all scopes together. */
  bytes: number
}

export const LIMITS: Limits = { perFilter: 8, perScope: 32, bytes: 256 * 1024 * 1024 }

/** Uses count up to this, so that an index which was once used much can still be replaced. */
const MAX_USES = 8
/** Of how many indexes that are not kept the uses and size are remembered. */
const MAX_REMEMBERED = 1024
const MAX_NAME_LENGTH = 1024

/** An index, as far as it matters here. */
export interface Claim {
  readonly scope: bigint
  /** Unique in its scope. */
  readonly name: string
  bytes(): number
  /** What it will take for each record once it is built. */
  bytesPerRecord(): number
  evict(): void
}

interface Account {
  claim: Claim
  uses: number
  bytes: number
}

const idOf = (scope: bigint, name: string): string => `${scope} ${name}`

export class Allowance {
  /** The longest unused first. */
  private readonly accounts = new Map<object, Account>()
  private readonly counts = new Map<bigint, number>()
  /** Oldest first. */
  private readonly remembered = new Map<string, { uses: number; bytesPerRecord: number }>()
  private bytes = 0

  constructor(readonly limits: Limits) {}

  /**
   * A filter has named a key that has no index. Returns the uses with which one would start, or nothing if it is known
   * not to fit beside those that are used more.
   */
  ask(scope: bigint, name: string, records: number): number | undefined {
    if (name.length > MAX_NAME_LENGTH) return undefined
    const past = this.remembered.get(idOf(scope, name))
    if (past === undefined) return 1
    past.uses = Math.min(MAX_USES, past.uses + 1)
    let room = this.limits.bytes
    for (const { uses, bytes } of this.accounts.values()) if (uses > past.uses) room -= bytes
    return past.bytesPerRecord * records <= room ? past.uses : undefined
  }

  /** It may be evicted at once. */
  admit(index: object, claim: Claim, uses: number): void {
    const { scope } = claim
    const count = (this.counts.get(scope) ?? 0) + 1
    this.accounts.set(index, { claim, uses, bytes: 0 })
    this.counts.set(scope, count)
    this.remembered.delete(idOf(scope, claim.name))
    if (count > this.limits.perScope) this.evictOne(scope)
    this.measure(index)
  }

  /** This and the rest ignore an index that has no account. */
  use(index: object): void {
    const account = this.accounts.get(index)
    if (account === undefined) return
    account.uses = Math.min(MAX_USES, account.uses + 1)
    this.accounts.delete(index)
    this.accounts.set(index, account)
  }

  usesOf(index: object): number {
    return this.accounts.get(index)?.uses ?? 0
  }

  /** The index may have grown. */
  measure(index: object): void {
    const account = this.accounts.get(index)
    if (account === undefined) return
    const bytes = account.claim.bytes()
    this.bytes += bytes - account.bytes
    account.bytes = bytes
    if (bytes > this.limits.bytes) this.evict(index, account)
    while (this.bytes > this.limits.bytes) this.evictOne()
  }

  release(index: object): void {
    const account = this.accounts.get(index)
    if (account === undefined) return
    const { scope } = account.claim
    const count = (this.counts.get(scope) as number) - 1
    if (count > 0) this.counts.set(scope, count)
    else this.counts.delete(scope)
    this.accounts.delete(index)
    this.bytes -= account.bytes
  }

  private evictOne(scope?: bigint): void {
    let least: [object, Account] | undefined
    for (const entry of this.accounts) {
      const [, { claim, uses }] = entry
      if ((scope === undefined || claim.scope === scope) && (least === undefined || uses < least[1].uses)) least = entry
    }
    if (least !== undefined) this.evict(...least)
  }

  private evict(index: object, { claim, uses }: Account): void {
    const [oldest] = this.remembered.keys()
    if (this.remembered.size >= MAX_REMEMBERED) this.remembered.delete(oldest)
    this.remembered.set(idOf(claim.scope, claim.name), { uses, bytesPerRecord: claim.bytesPerRecord() })
    this.release(index)
    claim.evict()
  }
}
