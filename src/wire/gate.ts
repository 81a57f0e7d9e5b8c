import { BusyError, ForbiddenError, InvalidInputError } from '../core/errors.ts'
import { type AnyMethod, methods, PROTOCOLS, type Protocol, ROLES, type Role } from '../core/methods.ts'
import { quote } from '../core/text.ts'
import { ownMethods } from './own-methods.ts'

const DEFAULT_RATE_LIMIT = 10_000
const MEMBER_RATE_FACTOR = 10
// Calls that piled up while our event loop stalled arrive all at once.
const BURST_SECONDS = 2

/** The role of a peer; none for one that may not call at all. */
export type RoleOf = (peerId: string) => Role | undefined

const BY_NUMBER = Object.fromEntries(
  Object.keys(PROTOCOLS).map((protocol) => [protocol, new Map<number, AnyMethod>()]),
) as Record<Protocol, Map<number, AnyMethod>>
for (const method of Object.values({ ...methods, ...ownMethods })) BY_NUMBER[method.protocol].set(method.number, method)

/** Who is calling, and on what. */
export interface Origin {
  /** Authenticated by the connection's handshake. */
  from: string
  protocol: Protocol
  /** As the caller named it; clients name none. */
  swarm?: string
}

/** Decides whether a call may run: the caller's role, its swarm and its rate. */
export class Gate {
  private readonly buckets = new Map<string, { tokens: number; at: number }>()

  constructor(
    private readonly swarm: string,
    private readonly roleOf: RoleOf,
    private readonly rateLimit: number = DEFAULT_RATE_LIMIT,
  ) {}

  /** The caller's role. Throws for one that has none. */
  roleFor(from: string): Role {
    const role = this.roleOf(from)
    if (role === undefined) throw new ForbiddenError(`${from} is not on this peer's allow list; add it there`)
    return role
  }

  isMember({ from, swarm }: Origin): boolean {
    return swarm === this.swarm && this.roleOf(from) === 'member'
  }

  admit(origin: Origin, number: number, now: number): AnyMethod {
    const { from, protocol, swarm } = origin
    const role = this.roleFor(from)
    const member = role === 'member' && swarm === this.swarm
    this.spend(from, member ? 1 / MEMBER_RATE_FACTOR : 1, now)
    const method = BY_NUMBER[protocol].get(number)
    if (method === undefined)
      throw new InvalidInputError(`${PROTOCOLS[protocol]} has no method ${number} here; upgrade this peer`)
    if (ROLES.indexOf(role) < ROLES.indexOf(method.role))
      throw new ForbiddenError(`${method.name} needs the role ${method.role}, but ${from} is listed as a ${role}`)
    if (method.role !== 'member' || member) return method
    if (swarm === undefined) throw new ForbiddenError(`${method.name} is for members of the swarm, not for clients`)
    throw new ForbiddenError(`this peer belongs to another swarm than ${quote(swarm)}; check the swarm's name`)
  }

  /** Forgets the callers whose allowance is whole again. */
  sweep(now: number): void {
    for (const [from, { at }] of this.buckets) if (now - at > BURST_SECONDS * 1000) this.buckets.delete(from)
  }

  private spend(from: string, cost: number, now: number): void {
    const full = this.rateLimit * BURST_SECONDS
    let bucket = this.buckets.get(from)
    if (bucket === undefined) {
      bucket = { tokens: full, at: now }
      this.buckets.set(from, bucket)
    }
    bucket.tokens = Math.min(full, bucket.tokens + ((now - bucket.at) * this.rateLimit) / 1000)
    bucket.at = now
    if (bucket.tokens < cost)
      throw new BusyError(`more than ${Math.round(this.rateLimit / cost)} calls a second from ${from}; slow down`)
    bucket.tokens -= cost
  }
}
