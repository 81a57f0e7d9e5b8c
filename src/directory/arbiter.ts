// Takes a scope that has lost its name through the stages of yielding. Each step is one label, which any peer may
// publish any number of times. The peers at the name's key do; others step in only to have a new rival yield.
import { contains } from '../core/keys.ts'
import { DEFAULT_REPLICAS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { oldPeersAmong } from '../core/old-peers.ts'
import { quote } from '../core/text.ts'
import type { PeerStatus } from '../generated/messages.ts'
import { isSilent } from '../ring/arc.ts'
import { visitAll } from '../ring/census.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Announcer } from './announcer.ts'
import type { Catalogue } from './catalogue.ts'
import type { Locators } from './locators.ts'
import { canBecomeOne, canYield, conflictText, withLabelsOf, yielding } from './namesakes.ts'
import type { Scope } from './scope-entry.ts'
import type { SwarmTime } from './swarm-time.ts'

/** In heartbeats: how often a peer steps in, and how often one looks whether the peers of format 1 have gone. */
const SLOW_PERIOD = 10

export class Arbiter {
  /** The scopes that have, or have had, a namesake. */
  private readonly watched = new Set<Scope>()

  constructor(
    private readonly net: Overlay,
    private readonly catalogue: Catalogue,
    private readonly announcer: Announcer,
    private readonly locators: Locators,
    private readonly time: SwarmTime,
  ) {}

  start(): void {
    const { scheduler, timing } = this.net.env
    let rounds = 0
    const loop = scheduler.loop('namesakes', timing.heartbeatMs, () => this.round(++rounds % SLOW_PERIOD === 0))
    const watch = ({ name }: Scope): void => {
      const losers = this.catalogue.namesakes(name).filter((scope) => scope !== this.catalogue.find(name))
      for (const loser of losers) this.watched.add(loser)
      if (losers.length > 0) loop.wake()
    }
    this.catalogue.live().forEach(watch)
    this.catalogue.changed.on(watch)
  }

  private async round(isSlowTurn: boolean): Promise<void> {
    const held = this.net.ring.held(DEFAULT_REPLICAS)
    for (const scope of [...this.watched]) {
      if (scope.entry.dropped) this.watched.delete(scope)
      const isHome = held !== undefined && contains(held, scope.key)
      if (isHome || (isSlowTurn && scope.yielded === undefined))
        await this.net.env.scheduler.spawn('namesakes', this.advance(scope, isSlowTurn))
    }
  }

  private async advance(scope: Scope, isSlowTurn: boolean): Promise<void> {
    const { kind, winner } = this.catalogue.standingOf(scope)
    // Its winner was dropped by a peer that did not know of it.
    if (kind === 'dropped' && !scope.entry.dropped && this.catalogue.isDropped(scope.yielded?.to ?? 0n))
      await this.announcer.publish({ ...scope.entry, dropped: true })
    if (winner === undefined || !canYield(scope)) return
    if (kind === 'moving' || kind === 'moved') {
      const labelled = withLabelsOf(scope, winner)
      if (labelled !== undefined) await this.announcer.publish(labelled)
      if (kind === 'moving' && (await this.hasMoved(scope)))
        await this.announcer.publish(yielding(scope, winner, 'moved'))
    } else if (scope.yielded === undefined || (isSlowTurn && canBecomeOne(scope, winner)))
      await this.decide(scope, winner)
  }

  private async decide(scope: Scope, winner: Scope): Promise<void> {
    const { messenger, env } = this.net
    const peers = await visitAll(this.net)
    const mayMove = canBecomeOne(scope, winner) && oldPeersAmong(peers).length === 0
    if (!mayMove && scope.yielded !== undefined) return
    // One of them may know that the winner was dropped. And none may go on reading the loser while it is emptied.
    const differing = peers.filter(({ reachable, catalogue }) => reachable && catalogue !== this.catalogue.total)
    await Promise.all(
      differing.map(async ({ peerId: id, addresses }) => {
        await this.catalogue.pull({ id, addresses })
        for (const { entry } of [winner, scope])
          await messenger.call({ id, addresses }, methods.announce, { entry, keep: false })
      }),
    )
    const standing = this.catalogue.standingOf(scope)
    if (standing.winner !== winner || (standing.kind !== 'undecided' && standing.kind !== 'apart')) return
    const hearsAll = peers.every(({ reachable }) => reachable) && !this.net.standing.isCutOff
    if (!hearsAll && this.catalogue.mayHaveReplaced(scope, winner)) return
    if (mayMove) env.log.info({ scope: quote(scope.name) }, 'two scopes of one name are becoming one')
    else env.log.warn({}, conflictText(scope, winner))
    await this.announcer.publish(yielding(scope, winner, mayMove ? 'moving' : 'apart'))
  }

  /** Twice, since rows that pass between two peers can slip by one round of visits. */
  private async hasMoved(scope: Scope): Promise<boolean> {
    const isClear = (peer: PeerStatus): boolean =>
      peer.reachable ? peer.emptied.includes(scope.id) : this.wasGoneBefore(scope, peer.peerId)
    for (let visits = 0; visits < 2; visits++) {
      const peers = await visitAll(this.net)
      const old = oldPeersAmong(peers)
      // Repair brings what a peer of format 1 has to the others.
      if (!peers.every((peer) => isClear(peer) || old.includes(peer.peerId))) return false
    }
    // This fails while a part of the scope is on peers that are away.
    return (await this.locators.count(scope, this.net.quorum.brief())) === 0
  }

  /** Such as the former self of a peer that has lost its folder. It has none of the scope, and need not be waited for. */
  private wasGoneBefore(scope: Scope, peerId: string): boolean {
    const neighbour = this.net.ring.get(peerId)
    const ageMs = Number((this.time.clock.next() - scope.entry.createdAt) / 1000n)
    return (
      neighbour !== undefined && isSilent(neighbour) && this.net.env.scheduler.now() - neighbour.silentSince > ageMs
    )
  }
}
