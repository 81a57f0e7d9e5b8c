// The ingress of edits: hands each to the first holder of its locator that is up.
import { checkInteger } from '../core/checks.ts'
import { allDone, groupBy } from '../core/collections.ts'
import { BusyError, InvalidInputError, messageOf, StaleEpochError, UnavailableError } from '../core/errors.ts'
import { locatorKey } from '../core/keys.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { namingOldPeer } from '../core/old-peers.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Edit, EditResult } from '../generated/messages.ts'
import { holdersOf, type RingPeer } from '../ring/arc.ts'
import { isNetworkFailure } from '../ring/messenger.ts'
import type { Overlay } from '../ring/overlay.ts'
import { checkEdit } from './change.ts'

export function checkEdits(scope: Scope, edits: Edit[]): void {
  checkInteger('the number of edits in one message', edits.length, 0, BATCH_ROWS)
  for (const edit of edits) checkEdit(edit, scope.dimensions)
  if (new Set(edits.map(({ id }) => id)).size < edits.length)
    throw new InvalidInputError('the edits of one message must each have another id')
}

export class Editor {
  constructor(private readonly net: Overlay) {}

  /** The results come in the order of the edits. */
  async edit(scope: Scope, edits: Edit[], signal?: AbortSignal): Promise<EditResult[]> {
    const { quorum } = this.net
    checkEdits(scope, edits)
    const led = await quorum.retry(quorum.patient(signal), async () => {
      const leaders: RingPeer[] = []
      for (const { id } of edits) leaders.push(await this.leaderOf(scope, id))
      return edits.map((edit, i) => ({ edit, leader: leaders[i] }))
    })
    const shares = [...groupBy(led, ({ leader }) => leader.id).values()].map((share) =>
      this.handTo(
        share[0].leader,
        scope,
        share.map(({ edit }) => edit),
      ),
    )
    const results = new Map((await allDone(shares)).flat().map((result) => [result.id, result]))
    return edits.map(({ id }) => results.get(id) as EditResult)
  }

  /** Any peer would do, but for the rounds that two of them would spoil for each other. */
  private async leaderOf(scope: Scope, id: string): Promise<RingPeer> {
    const { router, messenger, ring } = this.net
    const key = locatorKey(scope.id, id)
    const arc = router.known(key) ?? (await router.resolve(key))
    return holdersOf(arc, scope.replicas).find((holder) => messenger.isUp(holder)) ?? ring.self
  }

  /** Never again after a failure: only the leader knows whether an edit has applied. */
  private async handTo(leader: RingPeer, scope: Scope, edits: Edit[]): Promise<EditResult[]> {
    const { messenger, env } = this.net
    const results: EditResult[] = []
    while (results.length < edits.length) {
      const request = { scope: scope.id, edits: edits.slice(results.length) }
      const answer = await messenger
        .call(leader, methods.propose, request, 2 * env.timing.operationMs)
        .catch((error: unknown) => {
          const isSure = ![BusyError, StaleEpochError].some((kind) => error instanceof kind) && !isNetworkFailure(error)
          if (isSure) throw namingOldPeer(error, leader.id, methods.propose)
          throw new UnavailableError(`an edit may or may not have applied: ${messageOf(error)}`, { cause: error })
        })
      checkInteger('the number of results', answer.results.length, 1, request.edits.length)
      results.push(...answer.results)
    }
    return results
  }
}
