import { SharedRuns } from '../core/collections.ts'
import { InvalidInputError, UnavailableError } from '../core/errors.ts'
import { methods } from '../core/methods.ts'
import { quote } from '../core/text.ts'
import { type Farewell, Liveness } from '../generated/messages.ts'
import type { Parts } from './assembly.ts'
import type { CleanStop } from './clean-stop.ts'
import { swarmStatus } from './status.ts'

/** The two ways for a peer to go for good: it leaves, or an operator gives it up. */
export class Departures {
  /** Resolves when a `leave` has finished. */
  readonly left: Promise<void>
  private onLeft: () => void = () => {}
  private readonly leaving = new SharedRuns<void, void>()

  constructor(
    private readonly parts: Parts,
    private readonly cleanStop: CleanStop,
  ) {
    this.left = new Promise((resolve) => {
      this.onLeft = resolve
    })
  }

  /** Resolves once other peers have everything that this one held. */
  leave(): Promise<void> {
    return this.leaving.join(undefined, async () => {
      const { net, stabiliser, handOvers, catalogue, bodies, announcer } = this.parts
      const { ring, env } = net
      const hasCompany = (): boolean => ring.neighbours.some(({ liveness }) => liveness === Liveness.ALIVE)
      // In a small ring no new holder takes this one's place, and those that stay answer at once with a smaller quorum.
      for (;;) {
        if (!hasCompany()) throw new UnavailableError('there is no other peer to hand the data to')
        if (
          await this.cleanStop.offerRows().then(
            () => true,
            () => false,
          )
        )
          break
        await env.scheduler.sleep(env.timing.heartbeatMs)
      }
      ring.setLeaving(true)
      await stabiliser.greetAll()
      while (handOvers.some(({ busy }) => busy)) {
        if (!hasCompany()) {
          ring.setLeaving(false)
          throw new UnavailableError('the other peers went before they had all the data; this peer stays')
        }
        await env.scheduler.sleep(env.timing.heartbeatMs / 4)
      }
      // This may be the last peer to have an epoch's body.
      for (const scope of catalogue.live()) {
        if (scope.active.tag > 0n && bodies.has(scope, scope.active))
          await env.scheduler.spawn('leave', announcer.publish(scope.entry))
      }
      await stabiliser.greetAll()
      // Later, so that the answer to this call gets out before the owner closes the peer.
      env.scheduler.after(env.timing.heartbeatMs / 10, this.onLeft, this.onLeft)
    })
  }

  /** Evicts a silent peer now, and accepts the loss of whatever no peer holds any more. */
  async forget(peerId: string): Promise<void> {
    const { net, catalogue, time } = this.parts
    const { peers } = await swarmStatus(net, catalogue)
    if (peers.some((peer) => peer.peerId === peerId && peer.reachable)) {
      throw new InvalidInputError(`peer ${quote(peerId)} is running; have it leave instead`)
    }
    if (peerId !== '' && !peers.some((peer) => peer.peerId === peerId || peer.lost.includes(peerId))) {
      throw new InvalidInputError(
        `no peer misses ${quote(peerId)}; check the PeerId, or give none to accept all losses`,
      )
    }
    const tell = (farewell: Farewell): Promise<unknown> =>
      Promise.allSettled(
        peers
          .filter(({ reachable }) => reachable)
          .map(({ peerId: id, addresses }) => net.messenger.call({ id, addresses }, methods.farewell, farewell)),
      )
    if (peerId !== '') await tell({ peerId, forgiven: 0n })
    // After the eviction, so that it covers the keys which that has left without their past. Clocks agree only
    // to within a message's delay, hence the wait.
    await net.env.scheduler.sleep(net.env.timing.heartbeatMs)
    await tell({ peerId, forgiven: time.clock.next() })
  }

  async farewell({ peerId, forgiven }: Farewell): Promise<void> {
    const { net, time } = this.parts
    if (peerId === '') net.ring.giveUpLost()
    else net.ring.dismiss(peerId)
    net.router.cache.expire()
    time.forgive(forgiven)
  }
}
