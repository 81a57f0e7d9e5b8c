import { allDone, chunks } from '../core/collections.ts'
import { contains } from '../core/keys.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Vacuums } from '../directory/vacuums.ts'
import { Table } from '../generated/messages.ts'
import { answeringHolders } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { RecordStore } from '../store/record-store.ts'
import type { MovePace } from './move-pace.ts'
import { contentBytes, type Mover } from './mover.ts'
import type { Verifier } from './verifier.ts'

const ROWS_PER_ROUND = 100_000
const BATCH_ROWS = 1024
/** While one batch waits for disks and other peers, this peer works on the other. */
const BATCHES_AT_ONCE = 2

type Test = (place: Pick<StoredEntry, 'epoch' | 'key'>) => boolean

/** Moves records to where the active epoch wants them. The first holder of each arc that is up does it for all. */
export class Rehomer {
  private readonly due = new Set<Scope>()
  private readonly progress = new Map<Scope, { left: number; at: number }>()

  constructor(
    private readonly net: Overlay,
    private readonly records: RecordStore,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
    private readonly vacuums: Vacuums,
    private readonly verifier: Verifier,
    private readonly mover: Mover,
    private readonly pace: MovePace,
  ) {}

  get busy(): boolean {
    return this.due.size > 0
  }

  start(): void {
    const { scheduler, timing } = this.net.env
    const consider = (scope: Scope): void => {
      if (scope.active.tag > 0n && this.records.table.of(scope.id).size > 0) this.due.add(scope)
    }
    this.catalogue.live().forEach(consider)
    this.catalogue.changed.on(consider)
    this.records.table.changed.on((_, after) => {
      const scope = after && this.catalogue.get(after.scope)
      if (after && scope && after.epoch < scope.active.tag) this.due.add(scope)
    })
    const loop = scheduler.loop('rehome', timing.heartbeatMs, async () => {
      if (!this.holdings.isMember || this.vacuums.isBehind(Table.RECORDS)) return
      for (const scope of [...this.due]) await scheduler.spawn('rehome', this.rehome(scope))
    })
    this.catalogue.changed.on((scope) => this.due.has(scope) && loop.wake())
  }

  private async rehome(scope: Scope): Promise<void> {
    const { ring, env } = this.net
    const rows = this.records.table.of(scope.id)
    const misplaced = rows.slots(undefined, rows.placedBefore(scope.active.tag))
    if (misplaced.length === 0 || scope.entry.dropped) {
      this.due.delete(scope)
      this.progress.delete(scope)
      return
    }
    // The next holder steps in when the one before it is up but gets nothing done, as with a full disk.
    const last = this.progress.get(scope)
    if (last?.left !== misplaced.length) this.progress.set(scope, { left: misplaced.length, at: env.scheduler.now() })
    const stalledMs = last?.left === misplaced.length ? env.scheduler.now() - last.at : 0
    const turn = stalledMs / this.net.messenger.stretch(env.timing.graceMs)
    const led = ring
      .heldArcs(scope.replicas)
      .filter((arc) => answeringHolders(arc, scope.replicas).indexOf(ring.self) <= turn)
      // A holder that is still copying an arc would move the very records that it is comparing.
      .filter((arc) => this.holdings.answersFor(scope, arc.end))
    const isMine: Test = ({ epoch, key }) => epoch < scope.active.tag && led.some((arc) => contains(arc, key))
    const { epoch, key } = rows.columns
    const mine = misplaced.filter((slot) => isMine({ epoch: epoch[slot], key: key[slot] }))
    // Neighbouring slots lie side by side in memory and in the log, on the other holders too. But a large ring needs the
    // order of the locators, so that a batch has those at one arc and not at every one.
    const ordered = ring.isWhole ? mine.slice(0, ROWS_PER_ROUND) : rows.lowestHomes(mine, ROWS_PER_ROUND)
    await this.moveAll(scope, [...chunks(ordered, BATCH_ROWS)], isMine)
  }

  /** Ends once the old copies are gone, or they would be taken for records that have yet to move. */
  private async moveAll(scope: Scope, queue: number[][], isMine: Test): Promise<void> {
    const sweeps: Array<Promise<void>> = []
    const lane = async (number: number): Promise<void> => {
      while (queue.length > 0 && (number === 0 || !this.pace.isServing())) {
        // A slot may have been given to another record since.
        const entries = this.records.table.of(scope.id).present(queue.shift() as number[])
        for (const batch of this.records.batches(entries.filter(isMine))) {
          sweeps.push((await this.moveSome(scope, batch)).swept)
        }
      }
    }
    await allDone(Array.from({ length: BATCHES_AT_ONCE }, (_, number) => lane(number)))
    await Promise.all(sweeps)
  }

  private async moveSome(scope: Scope, entries: StoredEntry[]): Promise<{ swept: Promise<void> }> {
    const isSure = ({ confirmed, key }: StoredEntry): boolean => confirmed && this.holdings.answersFor(scope, key)
    const isStill = (entry: StoredEntry): boolean => this.records.table.get(scope.id, entry.id)?.epoch === entry.epoch
    const [sure, doubtful] = [entries.filter(isSure), entries.filter((entry) => !isSure(entry))]
    const verify = async (some: StoredEntry[]): Promise<StoredEntry[]> => {
      await this.verifier.verify(scope, some.filter(isStill), isStill)
      return some
    }
    await this.pace.inTurns(doubtful, verify, contentBytes)
    return this.mover.move(scope, sure)
  }
}
