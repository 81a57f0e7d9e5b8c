// Takes records through the last three steps of a write, to the keys that the active epoch gives them. A step is done for
// the whole batch before the next, in the order of the keys that it goes to, so that even small turns make few calls.
import { compareKeys, type Key } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { bareRow, mergeLocators } from '../core/rows.ts'
import type { Locators } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Row } from '../generated/messages.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Group } from '../ring/quorum.ts'
import type { StoredEntry } from '../store/entries.ts'
import type { RecordStore } from '../store/record-store.ts'
import type { MovePace } from './move-pace.ts'
import type { Placer } from './placer.ts'
import type { Writer } from './writer.ts'

/** One record on its way. */
interface Move {
  from: StoredEntry
  /** The record at its new key; from the commit on, its locator as it stands. */
  row: Row
  /** The peers that have settled that locator, and so have no superseded copy. */
  settledBy: string[]
}

export const contentBytes = ({ vectorBytes, payloadBytes }: StoredEntry): number => vectorBytes + payloadBytes

function inOrderOf<T>(keyOf: (item: T) => Key, items: T[]): T[] {
  return items.toSorted((a, b) => compareKeys(keyOf(a), keyOf(b)))
}

const byKey = (moves: Move[]): Move[] => inOrderOf(({ row }) => row.key, moves)
const byHome = (moves: Move[]): Move[] => inOrderOf(({ from }) => from.home, moves)

export class Mover {
  constructor(
    private readonly net: Overlay,
    private readonly records: RecordStore,
    private readonly locators: Locators,
    private readonly placer: Placer,
    private readonly writer: Writer,
    private readonly pace: MovePace,
  ) {}

  /**
   * For confirmed records: their locators named them once, so they are not read first, and the commit tells of any that
   * is higher by now. Resolves once the records show at their new keys. Those of a turn that fails are left out.
   */
  async move(scope: Scope, entries: StoredEntry[]): Promise<{ swept: Promise<void> }> {
    const { quorum, env } = this.net
    const moves = await quorum.underWay.track(this.bring(scope, entries))
    return { swept: env.scheduler.spawn('sweep', this.sweep(scope, moves)) }
  }

  private async bring(scope: Scope, entries: StoredEntry[]): Promise<Move[]> {
    const { pace } = this
    const placed = await pace.inTurns(entries, (some) => this.place(scope, some), contentBytes)
    const put = await pace.inTurns(
      byKey(placed),
      (some) => this.put(scope, some),
      ({ from }) => contentBytes(from),
    )
    const committed = await pace.inTurns(byHome(put), (some) => this.commit(scope, some))
    return pace.inTurns(byKey(committed), (some) => this.confirm(scope, some))
  }

  private async sweep(scope: Scope, moves: Move[]): Promise<void> {
    const { env } = this.net
    if (moves.length === 0) return
    // A query under way may have been to the new holders already, and not yet to the old.
    await env.scheduler.sleep(env.timing.heartbeatMs)
    const cleared = await this.pace.inTurns(moves, (some) => this.removeOld(scope, some))
    await this.pace.inTurns(byHome(cleared), async (some) => {
      await this.locators.markSwept(scope, rowsOf(some))
      return some
    })
  }

  private async place(scope: Scope, entries: StoredEntry[]): Promise<Move[]> {
    const read = this.records.contents.read(entries, true)
    const sound = entries.filter((_, i) => read[i] !== undefined)
    const rows = read.filter((row) => row !== undefined)
    const { placed } = await this.placer.place(scope, rows, this.net.quorum.brief())
    return sound.map((from, i) => ({ from, row: placed[i], settledBy: [] }))
  }

  private async put(scope: Scope, moves: Move[]): Promise<Move[]> {
    const placed = await this.writer.put(scope, rowsOf(moves), this.net.quorum.brief(), true)
    for (const [i, move] of moves.entries()) move.row = mergeLocators(bareRow(move.from), placed[i])
    return moves
  }

  private async commit(scope: Scope, moves: Move[]): Promise<Move[]> {
    const standing = await this.locators.commit(scope, rowsOf(moves), this.net.quorum.brief())
    for (const [i, move] of moves.entries()) move.row = standing[i]
    return moves
  }

  private async confirm(scope: Scope, moves: Move[]): Promise<Move[]> {
    const { quorum } = this.net
    await quorum.byArc(
      moves.filter(({ row }) => !row.deleted),
      ({ row }) => row.key,
      scope.replicas,
      quorum.brief(),
      async (group, some) => {
        await quorum.write(group, (holder) => this.settle(holder, some, group))
      },
    )
    return moves
  }

  private async removeOld(scope: Scope, moves: Move[]): Promise<Move[]> {
    const { quorum, messenger, env } = this.net
    const copies = moves.flatMap((move) => move.row.stale.map((key) => ({ move, key })))
    const removeFrom = async (group: Group, some: typeof copies): Promise<void> => {
      const all = [...new Set(some.map(({ move }) => move))]
      const leftAt = ({ id }: RingPeer): Move[] => all.filter(({ settledBy }) => !settledBy.includes(id))
      // A holder with nothing left is called too, as it must see the arc as this peer does.
      await quorum.write(group, (holder) => {
        const left = leftAt(holder)
        return this.settle(holder, left.length > 0 ? left : [all[0]], group)
      })
      // A peer that a newcomer has displaced may have kept its copies, for the sake of those that come back to it.
      const displaced = group.arc.peers.at(scope.replicas)
      if (displaced === undefined || !messenger.isUp(displaced)) return
      const kept = leftAt(displaced).filter(({ from }) => from.epoch === 0n)
      if (kept.length > 0) env.scheduler.spawn('sweep', this.settle(displaced, kept))
    }
    await quorum.byArc(copies, ({ key }) => key, scope.replicas, quorum.brief(), removeFrom)
    return moves.filter(({ row }) => row.stale.length > 0)
  }

  private async settle(peer: RingPeer, moves: Move[], group?: Group): Promise<void> {
    await this.net.messenger.call(peer, methods.settle, { arc: group?.ref, rows: rowsOf(moves) })
    for (const { settledBy } of moves) settledBy.push(peer.id)
  }
}

function rowsOf(moves: Move[]): Row[] {
  return moves.map(({ row }) => row)
}
