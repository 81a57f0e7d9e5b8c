// Deliberate faults in the peers, which the checker has to catch. Each returns what undoes it.
import type { Cancel } from '../../src/core/ports.ts'
import { Tenancy } from '../../src/directory/tenancy.ts'
import { Puller } from '../../src/replication/puller.ts'
import { Quorum } from '../../src/ring/quorum.ts'
import { LocatorStore } from '../../src/store/locator-store.ts'

function patch<T, K extends keyof T>(target: T, name: K, change: (original: T[K]) => T[K]): Cancel {
  const original = target[name]
  target[name] = change(original)
  return () => {
    target[name] = original
  }
}

export const MUTATIONS = {
  /** A write is acknowledged once its owner has it. The other holders get it only by repair. */
  acknowledgement: () =>
    patch(Quorum.prototype, 'write', (write) => {
      return function (this: Quorum, group, call) {
        return write.call(this, { ...group, holders: group.holders.slice(0, 1) }, call) as Promise<never[]>
      }
    }),

  /** A deletion removes the locator and leaves no tombstone, so a holder that missed it brings the locator back. */
  tombstones: () =>
    patch(LocatorStore.prototype, 'merge', (merge) => {
      return async function (this: LocatorStore, rows, homes) {
        const news = await merge.call(this, rows, homes)
        await this.remove(this.tombstones())
        return news
      }
    }),

  /** A new holder copies nothing, yet answers for its range and lets the old holder go. Routine repair still works. */
  'hand-over': () =>
    patch(Puller.prototype, 'pull', (pull) => {
      return async function (this: Puller, source, shelf, summary, depth) {
        if (depth === 'routine') await pull.call(this, source, shelf, summary, depth)
      }
    }),

  /** A filter that names tenants is sent to where others lie. */
  tenants: () =>
    patch(Tenancy.prototype, 'tenantsIn', (tenantsIn) => {
      return function (this: Tenancy, named) {
        return tenantsIn.call(this, named).map((mark) => ~mark >>> 0)
      }
    }),
} satisfies Record<string, () => Cancel>
