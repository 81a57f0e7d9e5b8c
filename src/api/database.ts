import { checkScopeName, checkText } from '../core/checks.ts'
import { ClosedError, ForbiddenError } from '../core/errors.ts'
import { MAX_ID_BYTES } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import type { Operate } from '../core/rpc.ts'
import type { ScopeInfo } from '../generated/messages.ts'
import { ifAvailable, noticingStale, patiently, pause } from './calls.ts'
import { checkOptions, flag } from './input.ts'
import { toDescription, toStatus } from './output.ts'
import { Scope } from './scope.ts'
import { hasSettings, toConfig, toSettings } from './settings.ts'
import type { Abortable, ScopeDescription, ScopeOptions, Status, StatusOptions, VacuumResult } from './types.ts'

const FIRST_POLL_MS = 100
const LONGEST_POLL_MS = 1000

/** The swarm as seen through one peer: this process's own, or a remote one. */
export class Database {
  readonly #operate: Operate
  readonly #close: () => Promise<void>
  #closing: Promise<void> | undefined

  constructor(operate: Operate, close: () => Promise<void>) {
    this.#close = close
    this.#operate = patiently((method, request, signal) => {
      if (this.#closing !== undefined) throw new ClosedError('the database has been closed')
      return operate(method, request, signal)
    })
  }

  /** The same database. It, and each scope opened through it, calls `onStale` before a call that was stale resolves. */
  watching(onStale: () => void): Database {
    return new Database(noticingStale(this.#operate, onStale), () => this.close())
  }

  /** Opens a scope. With vectors or keywords among the settings it creates one that is missing; one that exists must agree with the settings. */
  async scope(name: string, options: ScopeOptions = {}): Promise<Scope> {
    checkScopeName(name)
    const settings = toSettings(options)
    const exclusive = flag('exclusive', options.exclusive, false)
    const config = toConfig(options)
    const namesAny = config !== undefined || Object.values(settings).some(Boolean)
    const open = (): Promise<ScopeInfo> => this.#operate(methods.openScope, { scope: name }, options.signal)
    const create = async (): Promise<ScopeInfo> => {
      const method = config === undefined ? methods.createScope : methods.createConfigured
      try {
        return await this.#operate(method, { scope: name, settings, exclusive, config }, options.signal)
      } catch (error) {
        if (!(error instanceof ForbiddenError) || exclusive) throw error
        // A reader may not create, but may name the settings of a scope that is there.
        const found = await open().catch(() => undefined)
        if (found === undefined || !hasSettings(found, settings, config)) throw error
        return found
      }
    }
    const info = await (namesAny || exclusive ? create() : open())
    // Each call says which scope it means, in case the name comes to stand for another.
    const operate: Operate = (method, request, signal) =>
      this.#operate(method, { scopeId: info.id, ...request }, signal)
    return new Scope(operate, toDescription(info))
  }

  /** In order of name. */
  async scopes(options: Abortable = {}): Promise<ScopeDescription[]> {
    checkOptions(options)
    const all: ScopeDescription[] = []
    for (;;) {
      const { scopes } = await this.#operate(methods.listScopes, { after: all.at(-1)?.name ?? '' }, options.signal)
      if (scopes.length === 0) return all
      for (const info of scopes) all.push(toDescription(info))
    }
  }

  /** Removes a scope and all its records. */
  async drop(name: string, options: Abortable = {}): Promise<void> {
    checkScopeName(name)
    checkOptions(options)
    await this.#operate(methods.dropScope, { scope: name }, options.signal)
  }

  async status(options: StatusOptions = {}): Promise<Status> {
    checkOptions(options, ['wait', 'onProgress'])
    const read = async (): Promise<Status> => toStatus(await this.#operate(methods.status, {}, options.signal))
    if (!flag('wait', options.wait, false)) return read()
    // Peers are read one after another, so a single reading can miss work that passes between them.
    let wasSettled = false
    for (let pollMs = FIRST_POLL_MS; ; pollMs = Math.min(pollMs * 1.25, LONGEST_POLL_MS)) {
      const status = await ifAvailable(read())
      if (status?.settled && wasSettled) return status
      if (status !== undefined) options.onProgress?.(status)
      wasSettled = status?.settled ?? false
      await pause(wasSettled ? FIRST_POLL_MS : pollMs, options.signal)
    }
  }

  /** Has the peer hand its data over and leave the swarm for good. For a client, that is the peer it talks to. */
  async leave(options: Abortable = {}): Promise<void> {
    checkOptions(options)
    await this.#operate(methods.leave, {}, options.signal)
  }

  /** Gives up a peer that will never return. Without one, only gives up the data that no peer holds any more. */
  async forget(peerId?: string, options: Abortable = {}): Promise<void> {
    checkOptions(options)
    if (peerId !== undefined) checkText('the PeerId', peerId, MAX_ID_BYTES)
    await this.#operate(methods.forget, { peerId: peerId ?? '' }, options.signal)
  }

  /** Frees the disk that deletions and dropped scopes take. Fails unless every member answers or has been forgotten. */
  async vacuum(options: Abortable = {}): Promise<VacuumResult> {
    checkOptions(options)
    const { deletions, scopes } = await this.#operate(methods.vacuum, {}, options.signal)
    return { deletions, scopes }
  }

  /** Stops the peer, which keeps its data and its place, or ends the client's connection. */
  close(): Promise<void> {
    this.#closing ??= this.#close()
    return this.#closing
  }
}
