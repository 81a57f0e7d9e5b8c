import { clockwise, compareKeys, type Key, scopeKey, widthOf } from '../core/keys.ts'
import { DEFAULT_REPLICAS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import type { ScopeEntry } from '../generated/messages.ts'
import type { RingPeer } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import { type Group, groupOf } from '../ring/quorum.ts'
import type { Catalogue } from './catalogue.ts'

/** Spreads changes of the catalogue. Whoever a broadcast misses finds out from the digests in heartbeats. */
export class Announcer {
  constructor(
    private readonly net: Overlay,
    private readonly catalogue: Catalogue,
  ) {}

  /** The peers at a scope's own key, which keep its entry and its epochs for certain. */
  async home(name: string): Promise<Group> {
    return groupOf(await this.net.router.resolve(scopeKey(name)), DEFAULT_REPLICAS)
  }

  /** Resolves once a majority of the scope's home has the entry on disk, and the other peers have been told. */
  async publish(entry: ScopeEntry, signal?: AbortSignal): Promise<void> {
    const { quorum, messenger, env } = this.net
    const timeoutMs = env.timing.operationMs
    const keep = (holder: RingPeer): Promise<unknown> =>
      messenger.call(holder, methods.announce, { entry, keep: true }, timeoutMs)
    await quorum.retry(quorum.patient(signal), async () => {
      const home = await this.home(entry.name)
      // A new epoch's body must outlast as many peers as the records do, from the start.
      const further = home.arc.peers.slice(DEFAULT_REPLICAS, entry.replicas).filter((peer) => messenger.isUp(peer))
      const copies = env.scheduler.waitAtMost(env.timing.callTimeoutMs, Promise.allSettled(further.map(keep)))
      await Promise.all([quorum.write(home, keep), copies])
    })
    await this.catalogue.merge([entry], false)
    await this.pass(entry, this.net.ring.self.token)
  }

  /** Chord's broadcast: each contact before `until` is given the stretch of the ring up to the next. */
  async pass(entry: ScopeEntry, until: Key): Promise<void> {
    const { token } = this.net.ring.self
    const stretch = widthOf({ start: token, end: until })
    const children = this.net.router
      .contacts()
      .filter((peer) => clockwise(token, peer.token) < stretch)
      .sort((a, b) => compareKeys(clockwise(token, a.token), clockwise(token, b.token)))
    const calls = children.map((peer, i) =>
      this.net.messenger.call(peer, methods.announce, { entry, until: children[i + 1]?.token ?? until, keep: false }),
    )
    await this.net.env.scheduler.waitAtMost(this.net.env.timing.callTimeoutMs / 2, Promise.allSettled(calls))
  }
}
