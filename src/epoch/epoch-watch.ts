import { contains } from '../core/keys.ts'
import { DEFAULT_REPLICAS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import type { Announcer } from '../directory/announcer.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import { epochNumberOf, type Scope } from '../directory/scope-entry.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { RecordStore } from '../store/record-store.ts'

/** A host asks for a review once this share of its records of a scope has changed. */
const CHANGE_SHARE = 0.02
const REVIEWS_AT_ONCE = 8
/** In heartbeats: how often a host asks while its records keep changing. */
const BUSY_PERIOD = 5

/** On each host: notices what may call for a new epoch, and asks the steward. A scope at rest costs nothing. */
export class EpochWatch {
  /** Scopes to ask about. The token is replaced by each new cause, so that an older answer does not clear it. */
  private readonly due = new Map<Scope, object>()
  private readonly changedAt = new WeakMap<Scope, number>()
  private readonly changes = new Map<Scope, number>()

  constructor(
    private readonly net: Overlay,
    private readonly records: RecordStore,
    private readonly catalogue: Catalogue,
    private readonly announcer: Announcer,
  ) {}

  get busy(): boolean {
    return this.due.size > 0
  }

  start(): void {
    const { ring, env } = this.net
    this.records.table.changed.on((before, after) => {
      const scope = before?.time === after?.time ? undefined : this.catalogue.get((before ?? after)?.scope ?? 0n)
      if (scope === undefined) return
      const changes = (this.changes.get(scope) ?? 0) + 1
      this.changes.set(scope, changes)
      this.changedAt.set(scope, env.scheduler.now())
      if (changes >= CHANGE_SHARE * this.records.table.of(scope.id).size) this.mark(scope)
    })
    this.catalogue.changed.on((scope) => this.markIfConcerned(scope))
    ring.membersChanged.on(() => this.markAll())
    this.markAll()
    let rounds = 0
    env.scheduler.loop('epoch watch', env.timing.heartbeatMs, async () => {
      const changedBy =
        env.scheduler.now() - (rounds++ % BUSY_PERIOD === 0 ? 0 : this.net.messenger.stretch(env.timing.heartbeatMs))
      const some = [...this.due]
        .filter(([scope]) => (this.changedAt.get(scope) ?? changedBy) <= changedBy)
        .slice(0, REVIEWS_AT_ONCE)
      await Promise.all(some.map(([scope, cause]) => env.scheduler.spawn('review', this.ask(scope, cause))))
    })
  }

  markAll(): void {
    for (const scope of this.catalogue.live()) this.markIfConcerned(scope)
  }

  /** Has the scope's steward train a new model. Resolves to the number of the epoch that is then active. */
  async retrain(scope: Scope): Promise<number> {
    await this.callSteward(scope, true)
    return epochNumberOf(scope.active.tag)
  }

  private async callSteward(scope: Scope, retrain: boolean): Promise<boolean> {
    const { quorum, messenger, env } = this.net
    const timeoutMs = (retrain ? 20 : 1) * env.timing.operationMs
    return quorum.any(await this.announcer.home(scope.name), async (steward) => {
      const { settled } = await messenger.call(steward, methods.review, { scope: scope.id, retrain }, timeoutMs)
      if (retrain) await this.catalogue.pull(steward)
      return settled
    })
  }

  private markIfConcerned(scope: Scope): void {
    if (this.due.has(scope) || this.records.table.of(scope.id).size > 0 || this.isHome(scope)) this.mark(scope)
  }

  private isHome(scope: Scope): boolean {
    const held = this.net.ring.held(DEFAULT_REPLICAS)
    return held !== undefined && contains(held, scope.key)
  }

  private mark(scope: Scope): void {
    this.changes.delete(scope)
    const fitsOnePeer =
      this.net.ring.allHoldAll(scope.replicas) || this.records.table.of(scope.id).size <= scope.entry.recordsPerPeer
    if ((scope.active.tag === 0n && fitsOnePeer) || scope.entry.dropped) this.due.delete(scope)
    else this.due.set(scope, {})
  }

  private async ask(scope: Scope, cause: object): Promise<void> {
    // To the back of the queue, whatever comes of it.
    this.due.delete(scope)
    this.due.set(scope, cause)
    if ((await this.callSteward(scope, false)) && this.due.get(scope) === cause) this.due.delete(scope)
  }
}
