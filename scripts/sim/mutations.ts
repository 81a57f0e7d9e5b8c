// Deliberate faults in the peers, which the checker has to catch. Each returns what undoes it.
import type { Cancel } from '../../src/core/ports.ts'
import { Tenancy } from '../../src/directory/tenancy.ts'
import { Acceptor } from '../../src/edits/acceptor.ts'
import { Turns } from '../../src/edits/turns.ts'
import { LocalSearch } from '../../src/query/local-search.ts'
import { Querier } from '../../src/query/querier.ts'
import { Puller } from '../../src/replication/puller.ts'
import { Quorum } from '../../src/ring/quorum.ts'
import { Standing } from '../../src/ring/standing.ts'
import { ContentReader } from '../../src/store/content-reader.ts'
import type { StoredEntry } from '../../src/store/entries.ts'
import { LocatorStore } from '../../src/store/locator-store.ts'
import { Log } from '../../src/store/log.ts'
import { patch } from './patch.ts'

function together(...undos: Cancel[]): Cancel {
  return () => {
    for (const undo of undos) undo()
  }
}

export const MUTATIONS = {
  /** A write is acknowledged once its owner has it. The other holders get it only by repair. */
  acknowledgement: () =>
    patch<Quorum['write']>(Quorum, 'write', (write) => {
      return function (this: Quorum, group, call) {
        return write.call(this, { ...group, holders: group.holders.slice(0, 1) }, call) as Promise<never[]>
      }
    }),

  /** A write is acknowledged before it is on the disk. The syncs of the background still take it there. */
  sync: () =>
    patch<Log['append']>(Log, 'append', (append) => {
      return function (this: Log, bytes) {
        return append.call(this, bytes, false)
      }
    }),

  /** No query says `partial`. */
  partial: () =>
    patch<Querier['query']>(Querier, 'query', (query) => {
      return async function (this: Querier, ...args) {
        return { ...(await query.apply(this, args)), partial: false }
      }
    }),

  /** No answer says `stale`. */
  stale: () => patch<Standing['watch']>(Standing, 'watch', () => () => () => false),

  /** Only an exact search finds anything. */
  answers: () =>
    patch<LocalSearch['search']>(LocalSearch, 'search', (search) => {
      return async function (this: LocalSearch, request, ...rest) {
        const answer = await search.call(this, request, ...rest)
        return request.ef === 0 ? answer : { ...answer, hits: [] }
      }
    }),

  /** A deletion removes the locator and leaves no tombstone, so a holder that missed it brings the locator back. */
  tombstones: () =>
    patch<LocatorStore['merge']>(LocatorStore, 'merge', (merge) => {
      return async function (this: LocatorStore, ...args) {
        const news = await merge.apply(this, args)
        for (const scope of this.scopeIds()) await this.remove([...this.tombstones(scope)].flat())
        return news
      }
    }),

  /** An edit reads and then writes, whatever other edits do meanwhile. */
  rounds: () =>
    together(
      patch(Acceptor, 'highestFor', () => () => 0n),
      patch<Turns['take']>(Turns, 'take', () => (_, work) => work()),
    ),

  /** Vectors and payloads are served as the disk has them. */
  checksums: () =>
    together(
      patch(ContentReader, 'checked', () => {
        return function (this: { log: Log }, _rows: unknown, _slot: number, address: number, into: Uint8Array) {
          return this.log.read(address, into)
        }
      }),
      patch(ContentReader, 'bytesOf', () => {
        return function (this: { log: Log }, { address, vectorBytes, payloadBytes }: StoredEntry) {
          const bytes = Buffer.alloc(vectorBytes + payloadBytes)
          return this.log.read(address, bytes) ? bytes : undefined
        }
      }),
    ),

  /** A new holder copies nothing, yet answers for its range and lets the old holder go. Routine repair still works. */
  'hand-over': () =>
    patch<Puller['pull']>(Puller, 'pull', (pull) => {
      return async function (this: Puller, source, shelf, summary, depth) {
        if (depth === 'routine') await pull.call(this, source, shelf, summary, depth)
      }
    }),

  /** A filter that names tenants is sent to where others lie. */
  tenants: () =>
    patch<Tenancy['tenantsIn']>(Tenancy, 'tenantsIn', (tenantsIn) => {
      return function (this: Tenancy, named) {
        return tenantsIn.call(this, named).map((mark) => ~mark >>> 0)
      }
    }),
} satisfies Record<string, () => Cancel>

export type Mutation = keyof typeof MUTATIONS
