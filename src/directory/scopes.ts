import { checkLabel, checkScopeName, required } from '../core/checks.ts'
import { firstBatch } from '../core/collections.ts'
import {
  InvalidInputError,
  ScopeConflictError,
  ScopeExistsError,
  ScopeNotFoundError,
  StaleEpochError,
  UnavailableError,
} from '../core/errors.ts'
import { DEFAULT_RECORDS_PER_PEER, DEFAULT_REPLICAS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { checkNoOldPeers } from '../core/old-peers.ts'
import { NO_BYTES } from '../core/rows.ts'
import { quote } from '../core/text.ts'
import {
  type ConfigureRequest,
  type CreateScopeRequest,
  type LabelRequest,
  type ScopeConfig,
  type ScopeEntry,
  ScopeInfo,
  type ScopeSettings,
} from '../generated/messages.ts'
import { visitAll } from '../ring/census.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Announcer } from './announcer.ts'
import { checkAgreement, placingSettings } from './asked-settings.ts'
import type { Catalogue } from './catalogue.ts'
import { canYield, conflictText, FIXED_SETTINGS, isJoined, yielding } from './namesakes.ts'
import { checkConfig, FIXED_CONFIG, givenSettings, userLabels, withConfig, withLabel } from './scope-config.ts'
import { checkEntry, epochNumberOf, type Scope, scopeIdOf } from './scope-entry.ts'
import { becomingOne, meantBy, type ScopeRef } from './scope-ref.ts'
import type { SwarmTime } from './swarm-time.ts'

/** Finding, creating, changing and dropping scopes by name. */
export class Scopes {
  private readonly registrations = new Map<string, Promise<unknown>>()
  private hasSeenNoOldPeer = false

  constructor(
    private readonly net: Overlay,
    private readonly catalogue: Catalogue,
    private readonly announcer: Announcer,
    private readonly time: SwarmTime,
  ) {}

  async open(ref: ScopeRef, signal?: AbortSignal): Promise<Scope> {
    const { quorum } = this.net
    const known = meantBy(ref, this.catalogue)
    if (!(known instanceof Error)) return known
    checkScopeName(ref.scope)
    if (known instanceof ScopeNotFoundError) await this.refresh(ref.scope, signal)
    return quorum.retry(quorum.reading(signal), async () => {
      const scope = meantBy(ref, this.catalogue)
      if (scope instanceof Error) throw scope
      return scope
    })
  }

  /** Does the work on the scope, and begins again if its epoch changes, or it is made anew or yields meanwhile. */
  async using<T>(ref: ScopeRef, signal: AbortSignal | undefined, work: (scope: Scope) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        const scope = await this.open(ref, signal)
        const result = await work(scope)
        if (!this.hasJoined(scope)) return result
        throw new StaleEpochError(becomingOne(scope).message)
      } catch (error) {
        if (!(error instanceof StaleEpochError) || attempt === 3) throw error
      }
    }
  }

  /** As `using`, for work that needs all of the scope's records. */
  usingWhole<T>(ref: ScopeRef, signal: AbortSignal | undefined, work: (scope: Scope) => Promise<T>): Promise<T> {
    return this.using(ref, signal, async (scope) => work(await this.whole(scope, signal)))
  }

  /** As `usingWhole`, for work that must not be begun again. */
  async once<T>(ref: ScopeRef, signal: AbortSignal | undefined, work: (scope: Scope) => Promise<T>): Promise<T> {
    const scope = await this.whole(await this.open(ref, signal), signal)
    const result = await work(scope)
    if (this.hasJoined(scope))
      throw new UnavailableError(`this may or may not have applied: ${becomingOne(scope).message}`)
    return result
  }

  /** Goes through the first peer of the scope's home, so that two callers do not both create it. */
  async create(request: CreateScopeRequest, signal?: AbortSignal): Promise<Scope> {
    const { quorum, messenger, env } = this.net
    checkScopeName(request.scope)
    checkConfig(request.config)
    if (request.exclusive || this.catalogue.find(request.scope) === undefined) {
      await this.checkPeersFollow(request.config)
      const { entries } = await quorum.retry(quorum.patient(signal), async () =>
        quorum.any(await this.announcer.home(request.scope), (holder) =>
          messenger.call(holder, methods.registerScope, request, 2 * env.timing.callTimeoutMs),
        ),
      )
      await this.catalogue.merge(entries, false)
    }
    const scope = await this.open(request, signal)
    const settings = required(request.settings, 'settings')
    this.checkNoConflict(scope, settings)
    checkAgreement(scope, settings, request.config)
    return scope
  }

  register(request: CreateScopeRequest): Promise<ScopeEntry> {
    const name = request.scope
    const turn = (this.registrations.get(name) ?? Promise.resolve()).then(() => this.registerInTurn(request))
    const done: Promise<unknown> = turn
      .catch(() => {})
      .then(() => this.registrations.get(name) === done && this.registrations.delete(name))
    this.registrations.set(name, done)
    return turn
  }

  async drop(name: string, signal?: AbortSignal): Promise<void> {
    checkScopeName(name)
    await this.refresh(name, signal)
    const scope = await this.open({ scope: name }, signal)
    // The others first, so that none of them comes into the name.
    const others = this.catalogue.namesakes(scope.name).map((other) => ({ other, ...this.catalogue.standingOf(other) }))
    const changes = others
      .filter(({ winner }) => winner === scope)
      .flatMap(({ other, kind }): ScopeEntry[] => {
        if (kind !== 'apart') return [{ ...other.entry, dropped: true }]
        if (!canYield(other)) throw new ScopeConflictError(`${conflictText(other, scope)} first`)
        return other.yielded === undefined ? [yielding(other, scope, 'apart')] : []
      })
    for (const entry of [...changes, { ...scope.entry, dropped: true }]) await this.announcer.publish(entry, signal)
  }

  async label(request: LabelRequest, signal?: AbortSignal): Promise<Scope> {
    checkLabel(request.name, request.value)
    const scope = await this.open(request, signal)
    const labels = withLabel(scope.entry.labels, request.name, request.value, this.time.clock)
    await this.announcer.publish({ ...scope.entry, labels }, signal)
    return scope
  }

  async configure(request: ConfigureRequest, signal?: AbortSignal): Promise<Scope> {
    const { scope: name, config } = request
    checkScopeName(name)
    checkConfig(config)
    for (const setting of FIXED_CONFIG)
      if (config?.[setting] !== undefined) throw new InvalidInputError(`${setting} is fixed when a scope is created`)
    await this.checkPeersFollow(config)
    // What has to change, and whether there is room for it, is judged by every change that has been acknowledged.
    await this.refresh(name, signal)
    const scope = await this.open(request, signal)
    const labels = withConfig(scope.entry.labels, config, this.time.clock)
    // Also when nothing changes: this may repeat a call that reached too few peers.
    await this.announcer.publish({ ...scope.entry, labels }, signal)
    return scope
  }

  /** A holder of format 1 can store the unnamed vector alone. A peer is never downgraded, so one look is enough. */
  async checkPeersTakeBundles(): Promise<void> {
    if (this.hasSeenNoOldPeer) return
    checkNoOldPeers(await visitAll(this.net), 'a record with several vectors, or none,')
    this.hasSeenNoOldPeer = true
  }

  list(after: string): ScopeInfo[] {
    const infos = this.catalogue.listed().map((scope) => this.describe(scope))
    const later = infos.filter(({ name }) => name > after).sort((a, b) => (a.name < b.name ? -1 : 1))
    return firstBatch(later.slice(0, 256), (info) => ScopeInfo.encode(info).length)
  }

  describe(scope: Scope): ScopeInfo {
    const { dimensions, metric, replicas, recordsPerPeer, labels } = scope.entry
    return {
      id: scope.id,
      name: this.catalogue.nameOf(scope),
      dimensions,
      metric,
      replicas,
      recordsPerPeer,
      epoch: epochNumberOf(scope.active.tag),
      labels: userLabels(labels),
      config: { ...scope.config },
    }
  }

  /** Waits a while for the records of a namesake that is becoming one with the scope. */
  private async whole(scope: Scope, signal: AbortSignal | undefined): Promise<Scope> {
    const { quorum } = this.net
    if (!this.catalogue.awaitsRecords(scope)) return scope
    return quorum.retry(quorum.reading(signal), async () => {
      if (this.catalogue.awaitsRecords(scope)) throw becomingOne(scope)
      return scope
    })
  }

  private hasJoined(scope: Scope): boolean {
    return isJoined(this.catalogue.standingOf(scope))
  }

  /** A program that asks for the settings of a scope that has lost the name is told where its records are. */
  private checkNoConflict(scope: Scope, wanted: ScopeSettings): void {
    const fits = (it: Scope): boolean =>
      FIXED_SETTINGS.every((setting) => !wanted[setting] || wanted[setting] === it[setting])
    const loser = fits(scope) ? undefined : this.catalogue.namesakes(scope.name).find(fits)
    if (loser !== undefined && this.catalogue.standingOf(loser).kind === 'apart')
      throw new ScopeExistsError(conflictText(loser, scope))
  }

  /** A peer that does not answer is no hindrance: like one that joins later, it follows once it is upgraded. */
  private async checkPeersFollow(config: ScopeConfig | undefined): Promise<void> {
    const [given] = givenSettings(config)
    if (given !== undefined) checkNoOldPeers(await visitAll(this.net), `the setting ${given[0]}`)
  }

  /** Learns what a read quorum of the scope's home knows. */
  private async refresh(name: string, signal?: AbortSignal): Promise<void> {
    const { quorum, ring } = this.net
    await quorum.retry(quorum.reading(signal), async () =>
      quorum.read(await this.announcer.home(name), async (holder) => {
        if (holder.id !== ring.self.id) await this.catalogue.pull(holder)
      }),
    )
  }

  private async registerInTurn({ scope: name, settings, exclusive, config }: CreateScopeRequest): Promise<ScopeEntry> {
    checkScopeName(name)
    checkConfig(config)
    await this.refresh(name)
    const existing = this.catalogue.find(name)
    if (existing !== undefined && exclusive) throw new ScopeExistsError(`scope ${quote(name)} exists already`)
    if (existing !== undefined) return existing.entry

    const given = required(settings, 'settings')
    const { replicas, recordsPerPeer } = given
    const { dimensions, metric } = placingSettings(name, given, config)
    const entry: ScopeEntry = {
      name,
      origin: this.time.origin,
      generation: this.catalogue.nextGeneration(name),
      dimensions,
      metric: metric || 'l2',
      replicas: replicas || DEFAULT_REPLICAS,
      recordsPerPeer: recordsPerPeer || DEFAULT_RECORDS_PER_PEER,
      createdAt: this.time.clock.next(),
      dropped: false,
      epochs: [{ tag: 0n, digest: NO_BYTES, retired: false }],
      labels: withConfig([], { ...config, unnamed: given.dimensions > 0 ? 'yes' : 'no' }, this.time.clock),
    }
    checkEntry(entry)
    while (this.catalogue.isDropped(scopeIdOf(entry))) entry.generation++
    await this.announcer.publish(entry)
    return entry
  }
}
