import { ClosedError, InvalidInputError, messageOf, UnavailableError } from '../core/errors.ts'
import { type AnyMethod, type Method, methods } from '../core/methods.ts'
import type { CallContext, Dispatch, Operate } from '../core/rpc.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { Liveness, type PeerStatus, StoredRing } from '../generated/messages.ts'
import { assemble, type Parts } from './assembly.ts'
import { CleanStop } from './clean-stop.ts'
import { Departures } from './departures.ts'
import { type Handlers, handlersOf } from './handlers.ts'
import type { PeerOptions } from './options.ts'
import { reportOf } from './report.ts'
import { canBeStale, markedIfStale } from './staleness.ts'

const RING = 'peer/ring'
/** In heartbeats: how long `joined` waits for the peer to catch up, so that its first answers are whole. */
const CATCH_UP_WAIT = 3

/** One member of a swarm. It reaches the world only through its options, so the simulator runs this very code. */
export class Peer {
  /** Resolves once the peer has its place in a ring. */
  readonly joined: Promise<void>
  /** Resolves when a `leave` has finished. */
  readonly left: Promise<void>
  private readonly parts: Parts
  private readonly handlers: Handlers
  private readonly cleanStop: CleanStop
  private goodbye?: Promise<void>
  private onJoined: () => void = () => {}
  private loaded = false

  constructor(private readonly options: PeerOptions) {
    this.parts = assemble(options, this.dispatch)
    this.cleanStop = new CleanStop(this.parts)
    const departures = new Departures(this.parts, this.cleanStop)
    this.handlers = handlersOf(this.parts, departures, this.cleanStop)
    this.left = departures.left
    this.joined = new Promise((resolve) => {
      this.onJoined = resolve
    })
  }

  readonly dispatch: Dispatch = async <Req, Res>(
    method: Method<Req, Res>,
    request: Req,
    context: CallContext,
  ): Promise<Res> => {
    const { net, stabiliser, holdings } = this.parts
    net.env.scheduler.throwIfStopped()
    if (!this.loaded) throw new UnavailableError('this peer is starting')
    if (net.standing.said.stopping && (method as AnyMethod) !== methods.heartbeat)
      throw new ClosedError('the peer is stopping')
    if (!Object.hasOwn(methods, method.name)) throw new InvalidInputError('there is no such method')
    if (method.role !== 'member' && !holdings.isMember)
      throw new UnavailableError('this peer has not joined its swarm yet')
    stabiliser.checkForPause()
    net.messenger.heardFrom(context.from)
    const handler = this.handlers[method.name as keyof Handlers] as unknown as (
      request: Req,
      context: CallContext,
    ) => Promise<Res>
    if (!canBeStale(method)) return handler(request, context)
    return markedIfStale(this.parts, method, request as object, () => handler(request, context))
  }

  readonly operate: Operate = <Req, Res>(
    method: Method<Req, Res>,
    request: Req,
    signal?: AbortSignal,
  ): Promise<Res> => {
    const result = (): Promise<Res> => this.dispatch(method, request, { from: this.options.identity.peerId, signal })
    if (signal === undefined) return result()
    return new Promise((resolve, reject) => {
      signal.throwIfAborted()
      const abort = (): void => reject(signal.reason)
      signal.addEventListener('abort', abort, { once: true })
      result()
        .then(resolve, reject)
        .finally(() => signal.removeEventListener('abort', abort))
    })
  }

  /** Loads what the peer has stored and sets it going. Does not wait for it to join. */
  async start(): Promise<void> {
    const { net, store, upkeep, engine, fields, time, timekeeper, vacuums, catalogue, stabiliser } = this.parts
    const { repairs, handOvers, janitor, rehomer, auditor, latecomer, epochWatch } = this.parts
    await store.load()
    timekeeper.load()
    time.load()
    vacuums.load()
    catalogue.load()
    const ring = store.state.read(RING)
    if (ring !== undefined) net.standing.restore(StoredRing.decode(ring))
    net.ring.self.addresses = this.options.rpc.addresses()
    this.connectParts()
    const tasks = [upkeep, stabiliser, ...repairs, ...handOvers, janitor, rehomer, auditor, latecomer, epochWatch]
    const { bodyKeeper, arbiter, absorber } = this.parts
    for (const task of [engine, fields, timekeeper, bodyKeeper, arbiter, absorber, ...tasks]) task.start()
    this.loaded = true
    for (const scope of catalogue.all()) this.tend(scope)
    if (ring !== undefined || !this.options.mustJoin) this.join()
    else time.clock.isProvisional = !store.damage.exists
  }

  /** The first part of `stop`, for which the peer must still take calls. If it fails, the peer just goes silent. */
  sayGoodbye(): Promise<void> {
    const { scheduler, timing } = this.parts.net.env
    if (!this.loaded || scheduler.signal.aborted) return Promise.resolve()
    this.goodbye ??= scheduler.waitAtMost(
      timing.callTimeoutMs / 2,
      this.cleanStop.sayGoodbye(() => this.saveRing()),
    )
    return this.goodbye
  }

  async stop(): Promise<void> {
    await this.sayGoodbye()
    const { net, store, upkeep, time } = this.parts
    const { scheduler, log } = net.env
    const wasRunning = this.loaded && !scheduler.signal.aborted
    const saved = wasRunning ? time.save().catch(() => {}) : undefined
    scheduler.stop()
    await saved
    const warn = (error: unknown): void => log.warn({ error: messageOf(error) }, 'the next start will take longer')
    await (wasRunning ? upkeep.finish().catch(warn) : store.journal.barrier())
    this.discard()
  }

  /** Gives back the memory that no garbage collector sees. For an owner that ends a peer without `stop`. */
  discard(): void {
    this.parts.engine.release()
  }

  report(): PeerStatus {
    return reportOf(this.parts)
  }

  private connectParts(): void {
    const { net, store, stabiliser, time, vacuums, holdings, catalogue, epochWatch } = this.parts
    const { ring, messenger, env } = net
    const { scheduler } = env
    messenger.learnFrom = (peer) => scheduler.spawn('catalogue', catalogue.pull(peer))
    messenger.answeredStale.on(() => net.standing.noteStaleAnswer())
    catalogue.changed.on((scope) => this.tend(scope))
    vacuums.scopeCleared.on((id) => {
      const scope = catalogue.get(id)
      if (scope !== undefined) this.tend(scope)
    })
    // A write that was under way when its scope was dropped.
    for (const table of [store.records.table, store.locators.table]) {
      table.changed.on((before, after) => {
        const scope = before === undefined && after !== undefined ? catalogue.get(after.scope) : undefined
        if (scope?.entry.dropped && table.of(scope.id).size === 1) scheduler.after(0, () => this.tend(scope))
      })
    }
    for (const signal of [stabiliser.fellBehind, net.standing.reconnected]) signal.on(() => holdings.lapse())
    stabiliser.received.on((peer, beat) => {
      time.clock.observe(beat.clock)
      this.parts.timekeeper.heard(peer.id, beat.wallMs)
      time.observeOrigin(beat.origin?.value)
      if (beat.evictedYou) holdings.noteReturn()
      holdings.noteForgiven(beat.forgiven)
      if (beat.vacuumed !== vacuums.digest) scheduler.spawn('vacuumed', vacuums.agreeWith(peer, beat.vacuumed))
      if (beat.catalogue !== catalogue.total && !catalogue.isPulling(peer)) messenger.learnFrom(peer)
    })
    time.forgave.on(() => epochWatch.markAll())
    for (const signal of [net.standing.changed, net.standing.admitted]) signal.on(() => this.saveRingSoon())
    ring.viewChanged.on(() => {
      if (!holdings.isMember && ring.neighbours.some(({ liveness }) => liveness === Liveness.ALIVE)) this.join()
      this.saveRingSoon()
    })
  }

  private join(): void {
    const { net, holdings, catalogue } = this.parts
    const { scheduler, timing } = net.env
    this.parts.time.clock.isProvisional = false
    holdings.join()
    this.saveRingSoon()
    const deadline = scheduler.now() + CATCH_UP_WAIT * timing.heartbeatMs
    const check = (): void => {
      const isReady = holdings.isCurrent() && !catalogue.isPulling() && !net.standing.isCutOff
      if (isReady || scheduler.now() >= deadline) this.onJoined()
      else scheduler.after(timing.heartbeatMs / 50, check)
    }
    check()
  }

  private saveRing(): Promise<void> {
    const { net, store } = this.parts
    return store.state.keep(RING, () => StoredRing.encode({ ...net.ring.save(), standing: net.standing.save() }))
  }

  private saveRingSoon(): void {
    if (this.parts.holdings.isMember) this.parts.net.env.scheduler.spawn('save ring', this.saveRing())
  }

  /** Brings what this peer stores of a scope into line with its entry. */
  private tend(scope: Scope): void {
    const { net, store, engine, fields, epochs, catalogue, vacuums } = this.parts
    const { scheduler, timing } = net.env
    const work = async (): Promise<void> => {
      const isCleared = vacuums.isCleared(scope.id)
      if (isCleared && !scope.entry.dropped) return catalogue.merge([{ ...scope.entry, dropped: true }], false)
      if (scope.active.tag > 0n) await epochs.expire(scope)
      if (scope.entry.dropped) {
        await engine.destroy(scope.id)
        await fields.destroy(scope.id)
        await store.purge(scope.id)
        if (isCleared) await vacuums.save().then(() => catalogue.remove(scope))
      } else if (store.records.table.of(scope.id).size > 0) {
        fields.tend(scope.id)
        await engine.openAll(scope)
      }
    }
    const again = (error: unknown): never => {
      scheduler.after(timing.callTimeoutMs, () => this.tend(scope))
      throw error
    }
    scheduler.spawn('tend scope', work().catch(again))
  }
}
