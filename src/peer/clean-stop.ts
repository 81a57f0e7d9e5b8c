// A peer that stops cleanly says so. It keeps its place, but counts as no silent member, and loses the place as soon as
// the others need it gone to make a majority.
import { allDone } from '../core/collections.ts'
import { methods } from '../core/methods.ts'
import { readQuorumOf } from '../core/rows.ts'
import type { Contact } from '../core/rpc.ts'
import { type Arc, answeringHolders, holdersOf, isSilent, refTo, toMember } from '../ring/arc.ts'
import { isNetworkFailure } from '../ring/messenger.ts'
import type { Group } from '../ring/quorum.ts'
import type { ShelfClaims } from '../store/claims.ts'
import type { Parts } from './assembly.ts'

export class CleanStop {
  constructor(private readonly parts: Parts) {
    parts.net.quorum.makeRoom = (group) => this.makeRoom(group)
  }

  /** `saveRing` resolves once this peer's standing is on its disk. */
  async sayGoodbye(saveRing: () => Promise<void>): Promise<void> {
    const { net, holdings, stabiliser } = this.parts
    if (!holdings.isMember || net.ring.leaving || net.ring.neighbours.every(isSilent)) return
    await this.offerRows()
    net.standing.freezeAsAway()
    await saveRing()
    net.standing.sayStopping()
    await stabiliser.greetAll((peer) => !isSilent(peer))
  }

  /** Evicts those of the peers that have stopped cleanly, here and at the neighbours. Resolves to whether any had. */
  async release(ids: string[]): Promise<boolean> {
    const { ring, standing, messenger, router, env } = this.parts.net
    const stopped = ids.filter((id) => standing.hasStopped(id) && ring.get(id) !== undefined)
    if (stopped.length === 0) return false
    ring.evict(stopped, () => false)
    router.cache.expire()
    for (const peer of ring.neighbours.filter((other) => !isSilent(other)))
      env.scheduler.spawn('release', messenger.call(peer, methods.release, { peerIds: stopped }))
    return true
  }

  /** Only a holder's neighbours know whether it has stopped cleanly. */
  private async makeRoom({ holders }: Group): Promise<boolean> {
    const { ring, messenger } = this.parts.net
    const peerIds = holders.filter(isSilent).map(({ id }) => id)
    const asked: Contact = holders.find((holder) => messenger.isUp(holder)) ?? ring.self
    return (await messenger.call(asked, methods.release, { peerIds })).released
  }

  /** Fails unless the holders that stay can be counted on to have every acknowledged write. */
  async offerRows(): Promise<void> {
    const { net, holdings } = this.parts
    const shelves = holdings.shelvesInUse()
    await allDone(shelves.flatMap((shelf) => net.ring.heldArcs(shelf.replicas).map((arc) => this.offer(shelf, arc))))
  }

  /**
   * The other holders copy what they lack. Where enough of them stay to have every acknowledged write, that is only in
   * case they are stopping too, and is not waited out. One that refuses may have only just come, and does not count.
   */
  private async offer({ table, replicas }: ShelfClaims, arc: Arc): Promise<void> {
    const { ring, messenger, env } = this.parts.net
    const staying = answeringHolders(arc, replicas).filter((holder) => holder !== ring.self)
    const request = { from: toMember(ring.self), arc: refTo(arc, replicas), table }
    let counted = staying.length
    const offerTo = (holder: Contact): Promise<unknown> =>
      messenger.call(holder, methods.handOver, request).catch((error: unknown) => {
        if (!isNetworkFailure(error)) counted--
        throw error
      })
    const copied = allDone(staying.map(offerTo))
    await env.scheduler.waitAtMost(env.timing.callTimeoutMs / 5, copied)
    if (counted < readQuorumOf(holdersOf(arc, replicas).length)) await copied
  }
}
