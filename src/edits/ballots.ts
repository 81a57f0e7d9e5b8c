// A round's two calls to the holders of its locators.
import { FormatError, PreemptedError } from '../core/errors.ts'
import type { HybridClock } from '../core/hybrid-clock.ts'
import { type Key, locatorKey } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { namingOldPeer } from '../core/old-peers.ts'
import { mergeLocators } from '../core/rows.ts'
import { type Locators, missingPart } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { PrepareRequest, PrepareResponse, Row } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Group, Patience } from '../ring/quorum.ts'

/** After a failure the whole round begins again, under a new ballot. */
const ONE_ATTEMPT: Patience = { deadline: 0 }

export class Ballots {
  constructor(
    private readonly net: Overlay,
    private readonly locators: Locators,
    private readonly clock: HybridClock,
  ) {}

  /** Has a majority promise a new ballot. Resolves to it, and to the ids' locators. */
  async prepare(scope: Scope, ids: string[]): Promise<{ ballot: bigint; locators: Map<string, Row> }> {
    const { quorum } = this.net
    const ballot = this.clock.next()
    const locators = new Map<string, Row>()
    const keyOf = (id: string): Key => locatorKey(scope.id, id)
    await quorum.byArc(ids, keyOf, scope.replicas, ONE_ATTEMPT, async (group, some) => {
      const answers = await this.promises(group, { arc: group.ref, scope: scope.id, ids: some, ballot })
      const whole = answers.filter((answer) => answer.whole)
      if (!quorum.enough(group, whole)) throw missingPart(scope)
      for (const row of await this.locators.agree(group, answers)) locators.set(row.id, row)
    })
    return { ballot, locators }
  }

  /** Resolves to the locators as they stand at their holders, which may be higher. */
  async accept(scope: Scope, locators: Row[], ballot: bigint): Promise<Row[]> {
    const { quorum, messenger } = this.net
    const standing = new Map(locators.map((row) => [row.id, row]))
    const keyOf = ({ id }: Row): Key => locatorKey(scope.id, id)
    await quorum.byArc(locators, keyOf, scope.replicas, ONE_ATTEMPT, async (group, rows) => {
      const request = { arc: group.ref, rows, ballot }
      const answers = await quorum.write(group, (holder) => messenger.call(holder, methods.accept, request))
      for (const news of answers.flatMap((answer) => answer.rows)) {
        const sent = standing.get(news.id)
        if (sent !== undefined) standing.set(news.id, mergeLocators(sent, news))
      }
    })
    return [...standing.values()]
  }

  /** One holder of format 1 fails it: a majority without that one would be lost with the next peer that stops. */
  private async promises(group: Group, request: PrepareRequest): Promise<PrepareResponse[]> {
    const { quorum, messenger } = this.net
    let tooOld: FormatError | undefined
    const answers = await quorum.write(group, async (holder) => {
      const answer = await messenger.call(holder, methods.prepare, request).catch((thrown: unknown) => {
        const error = namingOldPeer(thrown, holder.id, methods.prepare)
        if (error instanceof FormatError) tooOld = error
        throw error
      })
      this.clock.observe(answer.outbid)
      if (answer.outbid > 0n) throw new PreemptedError('a later edit has begun')
      return answer
    })
    if (tooOld !== undefined) throw tooOld
    return answers
  }
}
