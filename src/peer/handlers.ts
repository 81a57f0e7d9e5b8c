import { isBundle } from '../core/bundle.ts'
import { required } from '../core/checks.ts'
import type { Method, methods } from '../core/methods.ts'
import type { CallContext } from '../core/rpc.ts'
import { epochNumberOf, scopeIdOf } from '../directory/scope-entry.ts'
import { checkEdits } from '../edits/editor.ts'
import type { Announcement } from '../generated/messages.ts'
import { searchMany } from '../query/shared-calls.ts'
import type { Parts } from './assembly.ts'
import type { CleanStop } from './clean-stop.ts'
import type { Departures } from './departures.ts'
import { reportOf } from './report.ts'
import { swarmStatus } from './status.ts'
import { Vacuum } from './vacuum.ts'

type HandlerOf<M> =
  M extends Method<infer Req, infer Res> ? (request: Req, context: CallContext) => Res | Promise<Res> : never
export type Handlers = { [Name in keyof typeof methods]: HandlerOf<(typeof methods)[Name]> }

const nothing = (): Record<string, never> => ({})

/** Which part answers which call. */
export function handlersOf(parts: Parts, departures: Departures, cleanStop: CleanStop): Handlers {
  const { net, catalogue, scopes, epochs, steward, epochWatch, writer, reader, recordService, repairService } = parts
  const { locatorService, lister, vacuums } = parts
  const { underWay } = net.quorum
  const vacuum = new Vacuum(parts)

  const announce = async ({ entry: maybeEntry, until, keep }: Announcement, from: string): Promise<void> => {
    const entry = required(maybeEntry, 'entry')
    await catalogue.learnPastOf(entry, from)
    // The body comes first: an epoch that is announced must be there to be had.
    if (keep && !entry.dropped && entry.epochs[0]?.tag) {
      await epochs.get(await catalogue.require(scopeIdOf(entry), from), entry.epochs[0], { id: from, addresses: [] })
    }
    await Promise.all([catalogue.merge([entry], keep), until === undefined || parts.announcer.pass(entry, until)])
  }

  const upsert: Handlers['upsert'] = async (request, { signal }) => {
    if (request.items.some(({ vector }) => isBundle(vector))) await scopes.checkPeersTakeBundles()
    return scopes.using(request, signal, (it) => underWay.track(writer.upsert(it, request.items, signal)))
  }
  // A query is over before a cancellation could arrive, and does not pay for a signal.
  const query: Handlers['query'] = (request) =>
    scopes.using(request, undefined, (it) => parts.querier.query(it, request))

  return {
    findOwner: ({ key, hintsFor }) => net.router.findOwner(key, hintsFor),
    search: (request, { from }) => parts.search.search(request, from),
    searchBy: (request, { from }) => parts.search.search(request, from),
    searchMany: (request, { from }) => searchMany(request, (each) => parts.search.search(each, from)),
    audit: (request, { from }) => parts.auditService.answer(request, from),
    select: (request, { from }) => parts.subsetService.select(request, from),
    tally: (request, { from }) => parts.subsetService.tally(request, from),
    put: (request, { from }) => recordService.put(request, from, true).then(nothing),
    move: async (request, { from }) => ({ rows: await recordService.put(request, from, false) }),
    settle: (request, { from }) => recordService.settle(request, from).then(nothing),
    fetch: (request, { from }) => recordService.fetch(request, from),
    compare: async (request, { from }) => ({
      summaries: await repairService.compare(request, from),
      clock: parts.time.clock.shown(),
    }),
    diff: (request) => repairService.diff(request),
    handOver: async (request, { from }) => ({ copied: await repairService.takeOver(request, from) }),
    propose: async ({ scope: id, edits }, { from, signal }) => {
      const scope = await catalogue.require(id, from)
      checkEdits(scope, edits)
      return { results: await underWay.track(parts.proposer.run(scope, edits, signal)) }
    },
    peerStatus: () => reportOf(parts),

    openScope: async (request, { signal }) => scopes.describe(await scopes.open(request, signal)),
    createScope: async (request, { signal }) => scopes.describe(await scopes.create(request, signal)),
    createConfigured: async (request, { signal }) => scopes.describe(await scopes.create(request, signal)),
    configure: async (request, { signal }) => scopes.describe(await scopes.configure(request, signal)),
    listScopes: ({ after }) => ({ scopes: scopes.list(after) }),
    dropScope: ({ scope }, { signal }) => scopes.drop(scope, signal).then(nothing),
    label: async (request, { signal }) => scopes.describe(await scopes.label(request, signal)),
    upsert,
    upsertBundles: upsert,
    edit: async (request, { signal }) => {
      const mayBundle = request.edits.some(({ vector, unsetVectors }) => isBundle(vector) || unsetVectors.length > 0)
      if (mayBundle) await scopes.checkPeersTakeBundles()
      return scopes.once(request, signal, async (it) => ({
        results: await parts.editor.edit(it, request.edits, signal),
      }))
    },
    get: (request, { signal }) =>
      scopes.usingWhole(request, signal, (it) => reader.get(it, request.ids, request.withoutVectors, signal)),
    delete: (request, { signal }) =>
      scopes.using(request, signal, async (it) => ({
        deleted: await underWay.track(writer.delete(it, request.ids, signal)),
      })),
    count: (request, { signal }) =>
      scopes.usingWhole(request, signal, async (it) => ({ count: await lister.count(it, request.filter, signal) })),
    scan: (request, { signal }) => scopes.usingWhole(request, signal, (it) => lister.scan(it, request, signal)),
    scanInOrder: (request, { signal }) => scopes.usingWhole(request, signal, (it) => lister.scan(it, request, signal)),
    facet: (request, { signal }) => scopes.usingWhole(request, signal, (it) => lister.facet(it, request, signal)),
    query,
    queryBy: query,
    prime: async (request, { from, signal }) => {
      const scope = await scopes.open(request, signal)
      await parts.synthesis.prime(scope, request, from)
      return { epoch: epochNumberOf(scope.active.tag) }
    },
    retrain: (request, { signal }) =>
      scopes.using(request, signal, async (it) => ({ epoch: await epochWatch.retrain(it) })),
    status: () => swarmStatus(net, catalogue),
    regions: async (request, { signal }) => {
      const epoch = await epochs.active(await scopes.open(request, signal))
      const length = epoch.rankingModel?.regionCount ?? 1
      return { epoch: epochNumberOf(epoch.tag), regions: Array.from({ length }, (_, i) => epoch.regionRange(i)) }
    },
    leave: () => departures.leave().then(nothing),
    forget: ({ peerId }) => departures.forget(peerId).then(nothing),
    vacuum: () => vacuum.run(),

    regionHolders: (request, { from }) => parts.regions.answer(request, from),
    locate: (request, { from }) => locatorService.locate(request, from),
    commit: async (request, { from }) => ({ rows: await locatorService.commit(request, from) }),
    prepare: (request, { from }) => parts.acceptor.prepare(request, from),
    accept: async (request, { from }) => ({ rows: await parts.acceptor.accept(request, from) }),
    list: (request, { from }) => locatorService.list(request, from),
    registerScope: async (request) => ({ entries: [await scopes.register(request)] }),
    catalogue: (request) => catalogue.page(request),
    vacuumStep: (request) => vacuum.step(request),
    vacuumed: (request) => {
      vacuums.learn(request)
      return vacuums.describe()
    },

    announce: (request, { from }) => announce(request, from).then(nothing),
    body: (request) => parts.bodies.chunk(request),
    review: async ({ scope: id, retrain }, { from }) => {
      const scope = await catalogue.require(id, from)
      return { settled: await (retrain ? steward.retrain(scope).then(() => false) : steward.review(scope)) }
    },

    heartbeat: (request, { from }) => parts.stabiliser.answer(request, from),
    farewell: (request) => departures.farewell(request).then(nothing),
    release: async ({ peerIds }) => ({ released: await cleanStop.release(peerIds) }),
    survey: (request, { from }) => parts.surveyService.answer(request, from),
  }
}
