// Gives records their keys. A reader of one tenant asks only that tenant's holders, so before a record is written where
// a reader that is behind would not look, a majority at a place where it would look is told. They then refuse its plan.
import type { HybridClock } from '../core/hybrid-clock.ts'
import type { Key } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { Slices } from '../core/slices.ts'
import { borrowVector } from '../core/vectors.ts'
import type { Announcer } from '../directory/announcer.ts'
import { withShared } from '../directory/scope-config.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { type Mark, markAmong } from '../directory/tenancy.ts'
import type { Epoch } from '../epoch/epoch.ts'
import type { Epochs } from '../epoch/epochs.ts'
import type { Row, ScopeEntry } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Patience } from '../ring/quorum.ts'

export class Placer {
  /** For each entry, the arcs whose holders have it. */
  private readonly told = new WeakMap<ScopeEntry, Set<string>>()

  constructor(
    private readonly net: Overlay,
    private readonly epochs: Epochs,
    private readonly announcer: Announcer,
    private readonly clock: HybridClock,
  ) {}

  /** Under the epoch that is active now. */
  async place(scope: Scope, rows: Row[], patience: Patience): Promise<{ epoch: Epoch; placed: Row[] }> {
    const epoch = await this.net.quorum.retry(patience, () => this.epochs.active(scope))
    const slices = new Slices(this.net.env.scheduler)
    const placed: Row[] = []
    const sharing = new Set<Mark>()
    for (const row of rows) {
      const tenants = epoch.tenancy?.tenantsOf(row.payload) ?? []
      if (tenants.length > 1) for (const tenant of tenants) sharing.add(tenant)
      const key =
        row.epoch === epoch.tag
          ? row.key
          : epoch.keyOf(borrowVector(scope.schema.placingBytes(row)), markAmong(tenants))
      placed.push({ ...row, epoch: epoch.tag, key })
      if (epoch.trained !== undefined && slices.isOver()) await slices.next()
    }
    if (sharing.size > 0 && !scope.hasShared) {
      await this.announcer.publish(
        { ...scope.entry, labels: withShared(scope.entry.labels, this.clock) },
        patience.signal,
      )
    }
    if (scope.hasHadTenant) {
      const sharers = Array.from(sharing, (tenant) => epoch.tenantRange(tenant).end)
      await this.tell(scope, [...sharers, ...(await this.formerPlaces(scope, rows))], patience)
    }
    return { epoch, placed }
  }

  /** A key of each of the rows' tenants, under each epoch that is draining. */
  private async formerPlaces(scope: Scope, rows: Row[]): Promise<Key[]> {
    if (scope.draining.length === 0) return []
    const [, ...draining] = (await this.epochs.searchable(scope)).epochs
    return draining.flatMap((epoch) => {
      const tenants = new Set(rows.flatMap(({ payload }) => epoch.tenancy?.tenantsOf(payload) ?? []))
      return Array.from(tenants, (tenant) => epoch.tenantRange(tenant).end)
    })
  }

  private async tell({ entry, replicas }: Scope, keys: Key[], patience: Patience): Promise<void> {
    const { quorum, messenger, env } = this.net
    if (keys.length === 0) return
    const told = this.told.get(entry) ?? new Set<string>()
    this.told.set(entry, told)
    await quorum.byArc(
      keys,
      (key) => key,
      replicas,
      patience,
      async (group) => {
        const name = `${group.ref.end} ${group.ref.group}`
        if (told.has(name)) return
        await quorum.write(group, (holder) =>
          messenger.call(holder, methods.announce, { entry, keep: true }, env.timing.operationMs),
        )
        told.add(name)
      },
    )
  }
}
