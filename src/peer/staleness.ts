// Says on each answer whether it may be behind, or refuses it where the scope's settings ask for that.
import { UnavailableError } from '../core/errors.ts'
import { type AnyMethod, methods } from '../core/methods.ts'
import { quote } from '../core/text.ts'
import type { Parts } from './assembly.ts'

const { search, searchBy, searchMany, fetch, select, tally, locate, list, prepare, propose } = methods
const { query, queryBy, get, count, scan, scanInOrder, facet, upsert, upsertBundles, edit } = methods
const FROM_MEMBERS: AnyMethod[] = [search, searchBy, searchMany, fetch, select, tally, locate, list, prepare, propose]
const READS: AnyMethod[] = [query, queryBy, get, count, scan, scanInOrder, facet]
const WRITES: ReadonlySet<AnyMethod> = new Set([upsert, upsertBundles, edit, methods.delete])
const MARKED: ReadonlySet<AnyMethod> = new Set([...FROM_MEMBERS, ...READS, ...WRITES])

export const canBeStale = (method: AnyMethod): boolean => MARKED.has(method)

export async function markedIfStale<Res>(
  { net, catalogue, stabiliser }: Parts,
  method: AnyMethod,
  { scope }: { scope?: unknown },
  answer: () => Res | Promise<Res>,
): Promise<Res> {
  const refuseIfAsked = (outcome: string): void => {
    if (typeof scope !== 'string' || catalogue.find(scope)?.config.whenCutOff !== 'refuse') return
    const cause = `a peer is cut off from its swarm, and scope ${quote(scope)} has whenCutOff: refuse`
    throw new UnavailableError(`${cause}; ${outcome}status names the peers to bring back or forget`)
  }
  if (net.standing.isCutOff) refuseIfAsked(WRITES.has(method) ? 'nothing was written; ' : '')
  const isStale = net.standing.watch()
  const response = await answer()
  // A write that has gone past a holder may be on a minority's side alone.
  const isInDoubt = (): boolean => (WRITES.has(method) || (method as unknown) === propose) && net.standing.isInDoubt
  if (isInDoubt()) await stabiliser.settleDoubt()
  if (!isStale() && !isInDoubt()) return response
  refuseIfAsked(WRITES.has(method) ? 'the write has applied on its side; ' : '')
  return { ...response, stale: true }
}
