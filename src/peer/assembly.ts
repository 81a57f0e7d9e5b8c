import { HybridClock } from '../core/hybrid-clock.ts'
import type { Dispatch } from '../core/rpc.ts'
import { type Env, Scheduler } from '../core/scheduler.ts'
import { Announcer } from '../directory/announcer.ts'
import { Arbiter } from '../directory/arbiter.ts'
import { Catalogue } from '../directory/catalogue.ts'
import { Holdings } from '../directory/holdings.ts'
import { LocatorService } from '../directory/locator-service.ts'
import { Locators } from '../directory/locators.ts'
import { RegionDirectory } from '../directory/region-directory.ts'
import { Scopes } from '../directory/scopes.ts'
import { SwarmTime } from '../directory/swarm-time.ts'
import { Timekeeper } from '../directory/timekeeper.ts'
import { Vacuums } from '../directory/vacuums.ts'
import { Acceptor } from '../edits/acceptor.ts'
import { Ballots } from '../edits/ballots.ts'
import { Editor } from '../edits/editor.ts'
import { Proposer } from '../edits/proposer.ts'
import { Engine } from '../engine/engine.ts'
import { Bodies } from '../epoch/bodies.ts'
import { BodyKeeper } from '../epoch/body-keeper.ts'
import { EpochWatch } from '../epoch/epoch-watch.ts'
import { Epochs } from '../epoch/epochs.ts'
import { Steward } from '../epoch/steward.ts'
import { SurveyService } from '../epoch/survey-service.ts'
import { Surveyor } from '../epoch/surveyor.ts'
import { Synthesis } from '../epoch/synthesis.ts'
import { Fields } from '../fields/fields.ts'
import { Table } from '../generated/messages.ts'
import { Lister } from '../listing/lister.ts'
import { SubsetService } from '../listing/subset-service.ts'
import { Subsets } from '../listing/subsets.ts'
import { AuditService } from '../query/audit-service.ts'
import { LocalSearch } from '../query/local-search.ts'
import { Planner } from '../query/planner.ts'
import { Querier } from '../query/querier.ts'
import { RecallAudits } from '../query/recall-audits.ts'
import { Absorber } from '../replication/absorber.ts'
import { Auditor } from '../replication/auditor.ts'
import { HandOver } from '../replication/hand-over.ts'
import { Janitor } from '../replication/janitor.ts'
import { Latecomer } from '../replication/latecomer.ts'
import { MovePace } from '../replication/move-pace.ts'
import { Mover } from '../replication/mover.ts'
import { Placer } from '../replication/placer.ts'
import { Puller } from '../replication/puller.ts'
import { Reader } from '../replication/reader.ts'
import { RecordService } from '../replication/record-service.ts'
import { Rehomer } from '../replication/rehomer.ts'
import { Repair } from '../replication/repair.ts'
import { RepairService } from '../replication/repair-service.ts'
import { Verifier } from '../replication/verifier.ts'
import { Writer } from '../replication/writer.ts'
import { Messenger } from '../ring/messenger.ts'
import { Neighbourhood } from '../ring/neighbourhood.ts'
import type { Overlay } from '../ring/overlay.ts'
import { Quorum } from '../ring/quorum.ts'
import { Router } from '../ring/router.ts'
import { Stabiliser } from '../ring/stabiliser.ts'
import { Standing } from '../ring/standing.ts'
import { Store } from '../store/store.ts'
import { Upkeep } from '../store/upkeep.ts'
import { declaredFields } from './declared-fields.ts'
import type { PeerOptions } from './options.ts'

const TABLES = [Table.LOCATORS, Table.RECORDS]

export interface Parts {
  memoryBytes(): number
  net: Overlay
  stabiliser: Stabiliser
  store: Store
  upkeep: Upkeep
  engine: Engine
  fields: Fields
  time: SwarmTime
  timekeeper: Timekeeper
  vacuums: Vacuums
  holdings: Holdings
  catalogue: Catalogue
  announcer: Announcer
  scopes: Scopes
  arbiter: Arbiter
  absorber: Absorber
  locatorService: LocatorService
  regions: RegionDirectory
  bodies: Bodies
  bodyKeeper: BodyKeeper
  epochs: Epochs
  synthesis: Synthesis
  steward: Steward
  surveyService: SurveyService
  epochWatch: EpochWatch
  writer: Writer
  reader: Reader
  editor: Editor
  proposer: Proposer
  acceptor: Acceptor
  lister: Lister
  subsetService: SubsetService
  recordService: RecordService
  repairService: RepairService
  repairs: Repair[]
  handOvers: HandOver[]
  janitor: Janitor
  rehomer: Rehomer
  auditor: Auditor
  latecomer: Latecomer
  search: LocalSearch
  querier: Querier
  audits: RecallAudits
  auditService: AuditService
}

/** Builds a peer's parts, lowest layer first. Nothing runs yet. */
export function assemble(options: PeerOptions, dispatch: Dispatch): Parts {
  const { identity, rpc, timing, random, log } = options
  const env: Env = { scheduler: new Scheduler(options.clock, log), timing, random, log }
  const ring = new Neighbourhood(env, options.swarm, identity.peerId)
  const standing = new Standing(ring)
  const messenger = new Messenger(env, identity.peerId, rpc, dispatch)
  const router = new Router(env, ring, messenger)
  const net: Overlay = { env, ring, standing, router, messenger, quorum: new Quorum(env, router, messenger) }
  const clock = new HybridClock(options.clock)
  const store = new Store(env, options.files, clock, options.sizes?.grainBytes)

  const timekeeper = new Timekeeper(net, store.state, clock, options.clock)
  const time = new SwarmTime(env, store.state, clock)
  const vacuums = new Vacuums(store, messenger)
  const catalogue = new Catalogue(store.state, messenger, vacuums)
  const engine = new Engine(env, store, {
    graphs: options.graphs,
    cellSize: options.sizes?.cell,
    smallScope: options.sizes?.smallScope,
    shapeOf: (id) => (catalogue.get(id)?.entry.dropped ? undefined : catalogue.get(id)),
    isMoving: (id) => (catalogue.get(id)?.draining.length ?? 0) > 0,
    // A peer of a swarm gets its share of a load in bursts.
    quietMs: () => (ring.neighbours.length === 0 ? timing.heartbeatMs / 10 : messenger.stretch(2 * timing.heartbeatMs)),
  })
  const fields = new Fields(env, store, { declaredOf: (id) => declaredFields(catalogue.get(id)) })
  const holdings = new Holdings(net, store.claims, store.damage, time, catalogue)
  const announcer = new Announcer(net, catalogue)
  const locators = new Locators(net, vacuums)
  const locatorService = new LocatorService(store.locators, catalogue, holdings, vacuums)
  const regions = new RegionDirectory(net, catalogue)
  const stabiliser = new Stabiliser(env, ring, standing, router, messenger, rpc, () => ({
    clock: clock.shown(),
    wallMs: timekeeper.wallMs(),
    catalogue: catalogue.total,
    forgiven: time.forgiven,
    origin: { value: time.origin },
    vacuumed: vacuums.digest,
  }))

  const bodies = new Bodies(net, store.state, announcer)
  const epochs = new Epochs(net, store.state, identity, announcer, bodies)

  const audits = new RecallAudits(net, epochs, regions, clock)
  const placer = new Placer(net, epochs, announcer, clock)
  const writer = new Writer(net, locators, epochs, placer, time, vacuums)
  const reader = new Reader(net, locators)
  const verifier = new Verifier(net, store.records, locators, writer, vacuums)
  const search = new LocalSearch(net, store, engine, fields, catalogue, holdings, (scope, entries) =>
    verifier.checkHits(scope, entries),
  )
  const isServing = (): boolean => search.load() > 0
  const synthesis = new Synthesis(net, epochs, options.trainer, time, isServing)
  const movePace = new MovePace(env, isServing)
  const mover = new Mover(net, store.records, locators, placer, writer, movePace)
  const puller = new Puller(net, store, engine, catalogue, locators, vacuums, writer, bodies)
  const service = new RepairService(net, store, holdings, time, vacuums, puller)
  const repairParts = { net, store, catalogue, holdings, time, vacuums, puller, verifier, service }

  return {
    memoryBytes: options.memoryBytes,
    net,
    stabiliser,
    store,
    upkeep: new Upkeep(env, store, () => engine.save().finally(() => fields.save())),
    engine,
    fields,
    time,
    timekeeper,
    vacuums,
    holdings,
    catalogue,
    announcer,
    scopes: new Scopes(net, catalogue, announcer, time),
    arbiter: new Arbiter(net, catalogue, announcer, locators, time),
    absorber: new Absorber(net, store, catalogue, holdings, vacuums, locators, writer),
    locatorService,
    regions,
    bodies,
    bodyKeeper: new BodyKeeper(net, store.records, catalogue, bodies),
    epochs,
    synthesis,
    steward: new Steward(net, epochs, announcer, new Surveyor(net), synthesis),
    surveyService: new SurveyService(env.scheduler, store.records, catalogue, holdings),
    epochWatch: new EpochWatch(net, store.records, catalogue, announcer),
    writer,
    reader,
    editor: new Editor(net),
    proposer: new Proposer(net, new Ballots(net, locators, time.clock), reader, writer, vacuums),
    acceptor: new Acceptor(store.journal, locatorService, catalogue, holdings, time),
    lister: new Lister(new Subsets(net, epochs), reader, store.records),
    subsetService: new SubsetService(env, store, fields, catalogue, holdings),
    recordService: new RecordService(net, store, engine, catalogue, holdings, bodies, vacuums, locators),
    repairService: service,
    repairs: TABLES.map((table) => new Repair(table, repairParts)),
    handOvers: TABLES.map((table) => new HandOver(table, net, store, holdings, catalogue)),
    janitor: new Janitor(net, store, catalogue, holdings, vacuums, writer, verifier),
    rehomer: new Rehomer(net, store.records, catalogue, holdings, vacuums, verifier, mover, movePace),
    auditor: new Auditor(repairParts, writer, verifier),
    latecomer: new Latecomer(repairParts, locators, verifier),
    search,
    querier: new Querier(net, catalogue, new Planner(epochs, regions), audits, time),
    audits,
    auditService: new AuditService(env, engine, catalogue, holdings, search),
  }
}
