// Asks the holders of records about those that pass a filter.
//
// An acknowledged write is on a majority of the holders of its key, and what it superseded is gone from a majority at
// the old key. So where a read quorum of every arc says the same, and no record has left an arc while they were being
// asked, they are right. Any other record is in doubt, and only its locator can tell.
import { UnavailableError } from '../core/errors.ts'
import type { Method } from '../core/methods.ts'
import { namingOldPeer } from '../core/old-peers.ts'
import { missingPart } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { valuesNamedBy } from '../directory/tenancy.ts'
import type { Epochs } from '../epoch/epochs.ts'
import type { Subset, Testimony } from '../generated/messages.ts'
import type { Arc, RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import { groupOf } from '../ring/quorum.ts'

export interface Heard<Answer> {
  /** For each arc, the answers of a read quorum. */
  arcs: Answer[][]
  /** The ids of the records that left an arc meanwhile. */
  departed: Set<string>
}

export interface Question<Request, Answer> {
  method: Method<Request, Answer>
  /** Given how many arcs are asked. */
  requestFor(subset: Subset, arcs: number): Request
}

/** The arcs to ask, and what the caller took for granted in choosing them. */
type Whereabouts = { arcs: Arc[] } & Pick<Subset, 'epoch' | 'assumesUnshared'>

export class Subsets {
  constructor(
    private readonly net: Overlay,
    private readonly epochs: Epochs,
  ) {}

  ask<Request, Answer extends { testimony?: Testimony }>(
    scope: Scope,
    filter: string,
    { method, requestFor }: Question<Request, Answer>,
    signal: AbortSignal | undefined,
  ): Promise<Heard<Answer>> {
    const { quorum, messenger, env } = this.net
    let reachMs = Math.ceil(messenger.stretch(env.timing.hedgeMs))
    return quorum.retry(quorum.reading(signal), async () => {
      const { arcs, ...assumed } = await this.whereabouts(scope, filter)
      const began = env.scheduler.now()
      const departed = new Set<string>()

      const hear = async (holder: RingPeer, request: Request): Promise<Answer> => {
        const answer = await messenger.call(holder, method, request, env.timing.operationMs).catch((error: unknown) => {
          throw namingOldPeer(error, holder.id, method)
        })
        const tookMs = env.scheduler.now() - began
        if (answer.testimony === undefined || answer.testimony.reachMs < tookMs) {
          reachMs = Math.ceil(Math.max(reachMs, 2 * tookMs))
          throw new UnavailableError('a holder answered too late to say which records have moved')
        }
        for (const { id, agoMs } of answer.testimony.departures) if (agoMs <= tookMs) departed.add(id)
        return answer
      }
      const isWhole = ({ testimony }: Answer): boolean => testimony?.whole === true
      const askArc = async (arc: Arc): Promise<Answer[]> => {
        const group = groupOf(arc, scope.replicas)
        const request = requestFor({ arc: group.ref, scope: scope.id, filter, reachMs, ...assumed }, arcs.length)
        const answers = (await quorum.read(group, (holder) => hear(holder, request), isWhole)).filter(isWhole)
        if (!quorum.enough(group, answers)) throw missingPart(scope)
        return answers
      }
      return { arcs: await Promise.all(arcs.map(askArc)), departed: new Set(departed) }
    })
  }

  /** Those of the tenants that the filter names, if every epoch places by them. Otherwise all. */
  private async whereabouts(scope: Scope, filter: string): Promise<Whereabouts> {
    const { router } = this.net
    const named = valuesNamedBy(filter)
    if (scope.hasHadTenant && named.size > 0) {
      const { epochs, lacksOne } = await this.epochs.searchable(scope)
      const { hasShared } = scope
      const ranges = epochs.flatMap((epoch) => epoch.tenantRanges(named, hasShared) ?? [undefined])
      if (!lacksOne && ranges.every((range) => range !== undefined)) {
        const arcs = new Map<bigint, Arc>()
        for (const range of ranges) for (const arc of await router.arcsOver(range)) arcs.set(arc.end, arc)
        return { arcs: [...arcs.values()], epoch: epochs[0].tag, assumesUnshared: !hasShared }
      }
    }
    return { arcs: await router.wholeRing(0n), assumesUnshared: false }
  }
}
