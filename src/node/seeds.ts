import { setTimeout as sleep } from 'node:timers/promises'
import { ForbiddenError, type SemordError, UnreachableError } from '../core/errors.ts'
import type { Contact, Rpc } from '../core/rpc.ts'
import { atMost, type Bootstrap } from '../wire/bootstrap.ts'
import { ownMethods } from '../wire/own-methods.ts'

const PROBE_MS = 15_000
// How long `find` waits for slow candidates. They are in the next call's result.
const PATIENCE_MS = 2000
// A candidate that is no member of ours is left alone for this long, once we are in a ring.
const SHUN_MS = 30_000
const MAX_CANDIDATES = 32
const RETRY_MS = 200

/** A way to learn of members other than by their addresses. */
export interface Discovery {
  /** Candidates, which need not be members. Never rejects. */
  find(): Promise<Contact[]>
  /** Called once the peer is in a ring. */
  advertise?(): Promise<void>
  close?(): void
}

/** Peers to join through. Only those that show themselves members of our swarm get as far as the ring. */
export class Seeds {
  /** Some member has answered. */
  reached = false
  private readonly probes = new Map<string, Promise<boolean>>()
  private readonly refusals = new Map<string, { error: SemordError; at: number }>()
  private shunMs = 0

  constructor(
    private readonly self: string,
    private readonly call: Rpc['call'],
    private readonly bootstrap: Bootstrap,
    private readonly discoveries: Discovery[],
  ) {}

  async find(): Promise<Contact[]> {
    const now = performance.now()
    for (const [id, { at }] of this.refusals) if (now - at > SHUN_MS) this.refusals.delete(id)
    const members = new Map<string, Contact>()
    const sift = async (candidates: Contact[]): Promise<void> => {
      const others = candidates.filter(({ id }) => id !== this.self && !this.shunned(id, now)).slice(0, MAX_CANDIDATES)
      const probes = others.map(async (contact) => (await this.probe(contact)) && members.set(contact.id, contact))
      await atMost(PATIENCE_MS, Promise.all(probes))
    }
    await Promise.all([this.bootstrap, ...this.discoveries].map((source) => source.find().then(sift)))
    return [...members.values()]
  }

  /** On a first start: whether there is a ring to join, or this peer is to begin one. */
  async mustJoin(isPublic: boolean, timeoutMs: number): Promise<boolean> {
    const deadline = performance.now() + timeoutMs
    // A public network's bootstrap peers lead to the DHT, and need not be members.
    while (isPublic && (await this.bootstrap.find()).length === 0 && !this.bootstrap.beginsWithSelf) {
      if (performance.now() > deadline) throw new UnreachableError(`cannot join the network: ${this.bootstrap.failure}`)
      await sleep(RETRY_MS)
    }
    if ((await this.find()).length > 0) return true
    // Where all peers are given one list, the first on it begins the ring.
    return !isPublic && !this.bootstrap.beginsWithSelf
  }

  /** Waits for the join, and fails early when no member answers or all that do refuse us. */
  async watch(joined: Promise<void>, timeoutMs: number): Promise<void> {
    const startedAt = performance.now()
    while (!(await atMost(RETRY_MS, joined))) {
      const waitedMs = performance.now() - startedAt
      const errors = [...this.refusals.values()].map(({ error }) => error)
      const refused = errors.length > 0 && errors.every((error) => error instanceof ForbiddenError)
      if (!this.reached && refused && this.bootstrap.failure === undefined && this.probes.size === 0)
        throw new ForbiddenError(`cannot join the swarm: ${errors[0].message}`)
      // A swarm that answers but is busy, as when many peers start at once, gets far longer.
      if (waitedMs < (this.reached ? Math.max(12 * timeoutMs, 120_000) : timeoutMs)) continue
      const why = this.reached ? undefined : (errors[0]?.message ?? this.bootstrap.failure)
      throw new UnreachableError(`cannot join the swarm: ${why ?? 'its ring did not take this peer in time'}`)
    }
    this.shunMs = SHUN_MS
  }

  private shunned(id: string, now: number): boolean {
    const refusal = this.refusals.get(id)
    return refusal?.error instanceof ForbiddenError && now - refusal.at < this.shunMs
  }

  private probe(contact: Contact): Promise<boolean> {
    const { id } = contact
    const probe =
      this.probes.get(id) ??
      this.call(contact, ownMethods.probe, {}, { timeoutMs: PROBE_MS })
        .then(
          () => {
            this.refusals.delete(id)
            this.reached = true
            return true
          },
          (error) => {
            this.refusals.set(id, { error, at: performance.now() })
            return false
          },
        )
        .finally(() => this.probes.delete(id))
    this.probes.set(id, probe)
    return probe
  }
}
