import { sum } from '../core/collections.ts'
import { UnavailableError } from '../core/errors.ts'
import { compareKeys, type Key, locatorKey, RING_SIZE } from '../core/keys.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { spansOf } from '../core/range-map.ts'
import { compareStamps, mergeLocators } from '../core/rows.ts'
import { quote } from '../core/text.ts'
import type { ListResponse, Row } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import { type Group, groupOf, type Patience } from '../ring/quorum.ts'
import { listedUpTo } from './locator-service.ts'
import type { Scope } from './scope-entry.ts'
import type { Vacuums } from './vacuums.ts'

export interface Located {
  /** By id, tombstones included. */
  found: Map<string, Row>
  /** The ids whose holders may lack locators. */
  unsure: Set<string>
}

export function missingPart(scope: Scope): UnavailableError {
  return new UnavailableError(
    `a part of scope ${quote(scope.name)} is on peers that are away, or was lost to a damaged disk; bring them back, or give it up with forget`,
  )
}

const isWhole = ({ whole }: { whole: boolean }): boolean => whole

/** Reads and writes locators at their holders. */
export class Locators {
  constructor(
    private readonly net: Overlay,
    private readonly vacuums: Vacuums,
  ) {}

  async read(scope: Scope, ids: string[], patience: Patience): Promise<Located> {
    const { quorum, messenger } = this.net
    const located: Located = { found: new Map(), unsure: new Set() }
    const keyOf = (id: string): Key => locatorKey(scope.id, id)
    await quorum.byArc(ids, keyOf, scope.replicas, patience, async (group, some) => {
      const request = { arc: group.ref, scope: scope.id, ids: some }
      const answers = await quorum.read(group, (holder) => messenger.call(holder, methods.locate, request), isWhole)
      for (const row of await this.agree(group, answers)) located.found.set(row.id, row)
      if (!quorum.enough(group, answers.filter(isWhole))) for (const id of some) located.unsure.add(id)
    })
    return located
  }

  /** Puts locators on a majority. Returns them as they stand there, which may be higher. */
  async commit(scope: Scope, rows: Row[], patience: Patience): Promise<Row[]> {
    const standing = new Map(rows.map((row) => [row.id, row]))
    const keyOf = ({ id }: Row): Key => locatorKey(scope.id, id)
    await this.net.quorum.byArc(rows, keyOf, scope.replicas, patience, async (group, some) => {
      // A higher locator may be on one holder alone. It must be on a majority before a copy is removed for it.
      for (let unsent = some; unsent.length > 0; ) {
        const higher = new Set<string>()
        for (const news of await this.write(group, unsent)) {
          const sent = standing.get(news.id)
          if (sent === undefined) continue
          if (compareStamps(news, sent) > 0) higher.add(news.id)
          standing.set(news.id, mergeLocators(sent, news))
        }
        unsent = [...higher].map((id) => standing.get(id) as Row)
      }
    })
    return [...standing.values()]
  }

  /** Tells the holders that the rows' superseded copies are gone. */
  markSwept(scope: Scope, rows: Row[]): Promise<void> {
    const { quorum } = this.net
    const keyOf = ({ id }: Row): Key => locatorKey(scope.id, id)
    return quorum.byArc(rows, keyOf, scope.replicas, quorum.brief(), async (group, some) => {
      await this.write(group, some, true)
    })
  }

  count(scope: Scope, patience: Patience): Promise<number> {
    const { quorum, router } = this.net
    return quorum.retry(patience, async () => {
      const arcs = await router.wholeRing(0n)
      const counts = await Promise.all(arcs.map((arc) => this.countArc(scope, groupOf(arc, scope.replicas))))
      return sum(counts, (count) => count)
    })
  }

  /** The next `limit` live locators in key order; fewer only at the end. */
  async page(scope: Scope, from: Key, limit: number, patience: Patience): Promise<Row[]> {
    const { quorum, router } = this.net
    const rows: Row[] = []
    for (let next = from; next < RING_SIZE && rows.length < limit; ) {
      const listed = await quorum.retry(patience, async () => {
        const group = groupOf(await router.resolve(next), scope.replicas)
        return this.listArc(scope, group, next, Math.min(Math.max(limit - rows.length, 64), BATCH_ROWS))
      })
      rows.push(...listed.live)
      next = listed.upTo + 1n
    }
    return rows.slice(0, limit)
  }

  private async countArc(scope: Scope, group: Group): Promise<number> {
    const answers = await this.list(scope, group, 0n, 0)
    if (answers.every(({ digest }) => digest === answers[0].digest)) return answers[0].count
    let count = 0
    for (const { low, high } of spansOf(group.arc)) {
      for (let next = low; next <= high; ) {
        const listed = await this.listArc(scope, group, next, BATCH_ROWS)
        count += listed.live.length
        next = listed.upTo + 1n
      }
    }
    return count
  }

  private async listArc(scope: Scope, group: Group, from: Key, limit: number): Promise<{ live: Row[]; upTo: Key }> {
    const answers = await this.list(scope, group, from, limit)
    const keyOf = ({ id }: Row): Key => locatorKey(scope.id, id)
    // Past the end of the shortest full answer, one holder's word is missing.
    const ends = answers.filter(({ rows }) => rows.length >= limit).map(({ rows }) => keyOf(rows[rows.length - 1]))
    const upTo = [listedUpTo(group.arc.end, from), ...ends.filter((end) => end >= from)].sort(compareKeys)[0]
    const within = answers.map(({ rows }) => ({
      rows: rows.slice(0, rows.findLastIndex((row) => keyOf(row) <= upTo) + 1),
    }))
    const keyed = (await this.agree(group, within))
      .filter(({ deleted }) => !deleted)
      .map((row) => ({ row, key: keyOf(row) }))
    return { live: keyed.sort((a, b) => compareKeys(a.key, b.key)).map(({ row }) => row), upTo }
  }

  private async list(scope: Scope, group: Group, from: Key, limit: number): Promise<ListResponse[]> {
    const { quorum, messenger } = this.net
    const request = { arc: group.ref, scope: scope.id, from, limit }
    const answers = await quorum.read(group, (holder) => messenger.call(holder, methods.list, request), isWhole)
    if (!quorum.enough(group, answers.filter(isWhole))) throw missingPart(scope)
    return answers
  }

  /** Merges the holders' answers. What they differ on is written back first, so that no later read sees less. */
  async agree(group: Group, answers: Array<{ rows: Row[] }>): Promise<Row[]> {
    const merged = new Map<string, { row: Row; votes: number }>()
    for (const row of answers.flatMap(({ rows }) => rows)) {
      const seen = merged.get(row.id)
      const order = seen === undefined ? 1 : compareStamps(row, seen.row)
      const votes = order > 0 ? 1 : (seen?.votes ?? 0) + Number(order === 0)
      merged.set(row.id, { row: seen === undefined ? row : mergeLocators(seen.row, row), votes })
    }
    const disputed = [...merged.values()].filter(({ votes }) => votes < answers.length).map(({ row }) => row)
    if (disputed.length > 0) await this.write(group, disputed)
    return [...merged.values()].map(({ row }) => row)
  }

  private async write(group: Group, rows: Row[], swept: boolean = false): Promise<Row[]> {
    const { quorum, messenger } = this.net
    const request = { arc: group.ref, rows, swept, vacuumed: this.vacuums.knownOf(rows[0].scope) }
    const answers = await quorum.write(group, (holder) => messenger.call(holder, methods.commit, request))
    return answers.flatMap((answer) => answer.rows)
  }
}
