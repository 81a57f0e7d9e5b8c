// The records that have lately left a key of this peer. A listing reads its arcs at different moments, and could
// otherwise miss a record that moves from one which it has yet to read to one which it has read.
import { countLeading } from '../core/collections.ts'
import { contains, type Key, type Range } from '../core/keys.ts'
import type { Env } from '../core/scheduler.ts'
import type { Testimony } from '../generated/messages.ts'
import type { RecordStore } from '../store/record-store.ts'

const MAX_KEPT = 65_536

interface Left {
  scope: bigint
  id: string
  from: Key
  /** Absent if it is on this peer no more. */
  to: Key | undefined
  at: number
}

export class Departures {
  /** Oldest first, with none missing after `completeSince`. */
  private kept: Left[] = []
  private completeSince: number

  constructor(
    private readonly env: Env,
    records: RecordStore,
  ) {
    this.completeSince = env.scheduler.now()
    records.table.changed.on((before, after) => {
      if (before === undefined || before.key === after?.key) return
      const left = { scope: before.scope, id: before.id, from: before.key, to: after?.key, at: env.scheduler.now() }
      if (this.kept.push(left) === 1) this.expireLater()
      if (this.kept.length > MAX_KEPT) this.forget(MAX_KEPT / 4)
    })
  }

  /** Those that have left the range since that time, or as far back as is known. */
  since(time: number, scope: bigint, range: Range): Omit<Testimony, 'whole'> {
    const now = this.env.scheduler.now()
    const hasLeft = ({ from, to }: Left): boolean => contains(range, from) && (to === undefined || !contains(range, to))
    const departures = this.kept
      .slice(countLeading(this.kept, ({ at }) => at < time))
      .filter((left) => left.scope === scope && hasLeft(left))
      .map(({ id, at }) => ({ id, agoMs: now - at }))
    return { departures, reachMs: now - Math.max(time, this.completeSince) }
  }

  private forget(count: number): void {
    if (count > 0) this.completeSince = this.kept[count - 1].at
    this.kept = this.kept.slice(count)
  }

  /** No call is waited for longer than this. */
  private expireLater(): void {
    const { scheduler, timing } = this.env
    scheduler.after(timing.operationMs, () => {
      this.forget(countLeading(this.kept, ({ at }) => at <= scheduler.now() - timing.operationMs))
      if (this.kept.length > 0) this.expireLater()
    })
  }
}
