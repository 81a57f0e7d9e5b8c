// A locator holder's part of an edit (CASPaxos: Rystsov, 2018). Once it has promised a ballot for an id, it takes no
// edit of that id with a lower one.
//
// Promises are in memory alone. Ballots are readings of the swarm's clock, and a holder's clock is above every ballot
// that it, or a holder that it caught up from, has promised. So one floor stands in for all that it has not kept.
import { checkInteger } from '../core/checks.ts'
import { InvalidInputError, PreemptedError } from '../core/errors.ts'
import { highest } from '../core/keys.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { EDIT_WRITERS } from '../core/rows.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import { checkRows, type LocatorService } from '../directory/locator-service.ts'
import type { SwarmTime } from '../directory/swarm-time.ts'
import {
  type AcceptRequest,
  type PrepareRequest,
  type PrepareResponse,
  type Row,
  Table,
} from '../generated/messages.ts'
import type { Journal } from '../store/journal.ts'

const MAX_PROMISES = 65_536

export class Acceptor {
  /** Oldest first. */
  private readonly promises = new Map<string, bigint>()
  /** The highest promise that has been dropped for room. */
  private dropped = 0n

  constructor(
    private readonly journal: Journal,
    private readonly service: LocatorService,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    private readonly time: SwarmTime,
  ) {}

  async prepare({ ballot, ...request }: PrepareRequest, from: string): Promise<PrepareResponse> {
    checkInteger('the number of ids', request.ids.length, 1, BATCH_ROWS)
    if ((ballot & EDIT_WRITERS) !== 0n) throw new InvalidInputError('a ballot is no reading of a clock')
    const scope = await this.catalogue.require(request.scope, from)
    await this.time.keepAbove(ballot)
    this.holdings.currentArc(Table.LOCATORS, request.arc, scope)
    const outbid = this.highestFor(scope.id, request.ids)
    if (ballot <= outbid) return { rows: [], whole: false, outbid }
    for (const id of request.ids) this.promise(`${scope.id} ${id}`, ballot)
    // An edit that was taken a moment ago may still be on its way to the disk.
    await this.journal.barrier()
    return { ...(await this.service.locate(request, from)), outbid: 0n }
  }

  async accept({ arc, rows, ballot }: AcceptRequest, from: string): Promise<Row[]> {
    const scope = await this.catalogue.require(checkRows(rows), from)
    this.holdings.currentArc(Table.LOCATORS, arc, scope)
    const ids = rows.map(({ id }) => id)
    if (ballot < this.highestFor(scope.id, ids)) throw new PreemptedError('a later edit has begun')
    return this.service.merge(scope, arc, rows)
  }

  private highestFor(scope: bigint, ids: string[]): bigint {
    return highest(
      this.dropped,
      this.holdings.caughtUpAt,
      ...ids.map((id) => this.promises.get(`${scope} ${id}`) ?? 0n),
    )
  }

  private promise(key: string, ballot: bigint): void {
    this.promises.delete(key)
    this.promises.set(key, ballot)
    if (this.promises.size <= MAX_PROMISES) return
    for (const [oldKey, old] of this.promises) {
      if (this.promises.size <= MAX_PROMISES / 2) return
      this.dropped = highest(this.dropped, old)
      this.promises.delete(oldKey)
    }
  }
}
