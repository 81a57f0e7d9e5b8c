// An epoch's body lasts as long as the records placed by it: every peer that stores a record of a scope, or is among the
// holders of the scope's key, has the bodies of its active and draining epochs on disk.
import { contains } from '../core/keys.ts'
import { DEFAULT_REPLICAS } from '../core/limits.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { EpochRef } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { RecordStore } from '../store/record-store.ts'
import type { Bodies } from './bodies.ts'

/** In heartbeats: how often all scopes are looked at, for bodies that the disk has lost. */
const CHECK_PERIOD = 30

export class BodyKeeper {
  private readonly due = new Set<Scope>()

  constructor(
    private readonly net: Overlay,
    private readonly records: RecordStore,
    private readonly catalogue: Catalogue,
    private readonly bodies: Bodies,
  ) {}

  get busy(): boolean {
    return this.due.size > 0
  }

  start(): void {
    const { scheduler, timing } = this.net.env
    const loop = scheduler.loop('keep epochs', timing.heartbeatMs, () => this.round())
    const consider = (scope: Scope | undefined): void => {
      if (scope === undefined || this.lacking(scope).length === 0) return
      this.due.add(scope)
      loop.wake()
    }
    const considerAll = (): void => this.catalogue.live().forEach(consider)
    this.catalogue.changed.on(consider)
    this.net.ring.membersChanged.on(considerAll)
    this.records.table.changed.on((before, after) => {
      const isFirst = before === undefined && after !== undefined && this.records.table.of(after.scope).size === 1
      if (isFirst) consider(this.catalogue.get(after.scope))
    })
    scheduler.loop('check epochs', CHECK_PERIOD * timing.heartbeatMs, considerAll)
  }

  /** One body at a time, and none is decoded, so this takes little memory. */
  private async round(): Promise<void> {
    const { scheduler, timing } = this.net.env
    const scopes = [...this.due]
    for (const scope of scopes) {
      for (const ref of this.lacking(scope)) await scheduler.spawn('keep epoch', this.bodies.get(scope, ref))
      if (this.lacking(scope).length === 0) this.due.delete(scope)
    }
    // A failure has cost a call to every peer, or a download to a full disk.
    if (scopes.some((scope) => this.due.has(scope))) await scheduler.sleep(timing.callTimeoutMs)
  }

  private lacking(scope: Scope): EpochRef[] {
    if (scope.entry.dropped || scope.active.tag === 0n) return []
    const held = this.net.ring.held(Math.max(scope.replicas, DEFAULT_REPLICAS))
    const isKeeper = this.records.table.of(scope.id).size > 0 || (held !== undefined && contains(held, scope.key))
    return isKeeper ? [scope.active, ...scope.draining].filter((ref) => !this.bodies.has(scope, ref)) : []
  }
}
