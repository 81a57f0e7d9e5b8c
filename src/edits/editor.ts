// The ingress of edits: hands each to the first holder of its locator that is up.
import { checkInteger } from '../core/checks.ts'
import { allDone, groupBy } from '../core/collections.ts'
import {
  BusyError,
  InvalidInputError,
  messageOf,
  StaleEpochError,
  UnavailableError,
  UnreachableError,
} from '../core/errors.ts'
import { locatorKey } from '../core/keys.ts'
import { BATCH_ROWS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { namingOldPeer } from '../core/old-peers.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { Edit, EditResult } from '../generated/messages.ts'
import { holdersOf, type RingPeer } from '../ring/arc.ts'
import { isNetworkFailure } from '../ring/messenger.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Patience } from '../ring/quorum.ts'
import { checkEdit } from './change.ts'

export function checkEdits(scope: Scope, edits: Edit[]): void {
  checkInteger('the number of edits in one message', edits.length, 0, BATCH_ROWS)
  for (const edit of edits) checkEdit(edit, scope.schema)
  if (new Set(edits.map(({ id }) => id)).size < edits.length)
    throw new InvalidInputError('the edits of one message must each have another id')
}

export class Editor {
  constructor(private readonly net: Overlay) {}

  /** The results come in the order of the edits. */
  async edit(scope: Scope, edits: Edit[], signal?: AbortSignal): Promise<EditResult[]> {
    checkEdits(scope, edits)
    const results = await this.handOut(scope, edits, this.net.quorum.patient(signal))
    const byId = new Map(results.map((result) => [result.id, result]))
    return edits.map(({ id }) => byId.get(id) as EditResult)
  }

  private async handOut(scope: Scope, edits: Edit[], patience: Patience): Promise<EditResult[]> {
    const led = await this.net.quorum.retry(patience, async () => {
      const leaders: RingPeer[] = []
      for (const { id } of edits) leaders.push(await this.leaderOf(scope, id))
      return edits.map((edit, i) => ({ edit, leader: leaders[i] }))
    })
    const shares = [...groupBy(led, ({ leader }) => leader.id).values()].map((share) => {
      const some = share.map(({ edit }) => edit)
      return this.handTo(share[0].leader, scope, some, patience)
    })
    return (await allDone(shares)).flat()
  }

  /** Any peer would do, but for the rounds that two of them would spoil for each other. */
  private async leaderOf(scope: Scope, id: string): Promise<RingPeer> {
    const { router, messenger, ring } = this.net
    const key = locatorKey(scope.id, id)
    const arc = router.known(key) ?? (await router.resolve(key))
    return holdersOf(arc, scope.replicas).find((holder) => messenger.isUp(holder)) ?? ring.self
  }

  /** What may have reached a leader is never sent again: only that leader knows whether it has applied. */
  private async handTo(leader: RingPeer, scope: Scope, edits: Edit[], patience: Patience): Promise<EditResult[]> {
    const { messenger, env } = this.net
    const request = { scope: scope.id, edits }
    try {
      const { results } = await messenger.call(leader, methods.propose, request, 2 * env.timing.operationMs)
      checkInteger('the number of results', results.length, edits.length, edits.length)
      return results
    } catch (error) {
      const canGoElsewhere = error instanceof UnreachableError && error.unsent && !messenger.isUp(leader)
      if (canGoElsewhere) return this.handOut(scope, edits, patience)
      throw failureOf(error, leader)
    }
  }
}

/** A caller would repeat the whole call after a BusyError, though other leaders may have done their part. */
function failureOf(error: unknown, leader: RingPeer): unknown {
  const isUnsure = isNetworkFailure(error) || error instanceof BusyError || error instanceof StaleEpochError
  if (!isUnsure) return namingOldPeer(error, leader.id, methods.propose)
  return new UnavailableError(`an edit may or may not have applied: ${messageOf(error)}`, { cause: error })
}
