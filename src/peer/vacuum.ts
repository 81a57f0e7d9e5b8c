// Clears tombstones and dropped scopes. A tombstone can go once no member has anything left that it stands against, so
// every member takes each step before any takes the next.
import { allDone, sum } from '../core/collections.ts'
import { UnavailableError } from '../core/errors.ts'
import { contains } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { checkNoOldPeers } from '../core/old-peers.ts'
import type { Contact } from '../core/rpc.ts'
import { quote } from '../core/text.ts'
import {
  type PeerStatus,
  Table,
  type VacuumResponse,
  VacuumStep,
  type VacuumStepRequest,
  type VacuumStepResponse,
} from '../generated/messages.ts'
import { visitAll } from '../ring/census.ts'
import type { Parts } from './assembly.ts'

/** In multiples of an operation's time. */
const STEP_TIME = 20
const PEERS_NAMED = 8
const MAX_LEAVERS = 64
/** Their ids must fit one message. Any more dropped scopes keep their entries. */
const MAX_CLEARED = 100_000

/** Throws unless these are all the members that anyone knows. */
function checkAllAnswer(peers: PeerStatus[]): void {
  checkNoOldPeers(peers, 'vacuum')
  const answering = new Set(peers.filter(({ reachable }) => reachable).map(({ peerId }) => peerId))
  const known = peers.flatMap(({ peerId, unforgotten }) => [peerId, ...unforgotten])
  const away = [...new Set(known.filter((id) => !answering.has(id)))]
  if (away.length === 0) return
  const named = away.slice(0, PEERS_NAMED).map((id) => quote(id, 64))
  const more = away.length > named.length ? ` and ${away.length - named.length} more` : ''
  throw new UnavailableError(`vacuum needs every member to answer; bring back, or forget, ${named.join(', ')}${more}`)
}

export class Vacuum {
  private endClearing: () => void = () => {}
  /** The latest peers to have said that they are leaving. No ring has them, but they hold rows until they have gone. */
  private readonly leavers = new Map<string, Contact>()

  constructor(private readonly parts: Parts) {
    parts.stabiliser.received.on((peer, { leaving }) => {
      this.leavers.delete(peer.id)
      if (leaving) this.leavers.set(peer.id, peer)
      if (this.leavers.size > MAX_LEAVERS) this.leavers.delete([...this.leavers.keys()][0])
    })
  }

  async run(): Promise<VacuumResponse> {
    const { net, catalogue, time, vacuums } = this.parts
    const peers = await visitAll(net)
    checkAllAnswer(peers)
    const before = time.clock.next()
    const room = Math.max(0, MAX_CLEARED - vacuums.describe().cleared.length)
    const dropped = catalogue
      .all()
      .flatMap(({ id, entry }) => (entry.dropped ? [id] : []))
      .slice(0, room)
    const timeoutMs = STEP_TIME * net.env.timing.operationMs
    const take = (step: VacuumStep, scopes: bigint[]): Promise<VacuumStepResponse[]> => {
      const request = { step, before, scopes, dropped }
      return allDone(
        peers.map(({ peerId: id, addresses }) =>
          net.messenger.call({ id, addresses }, methods.vacuumStep, request, timeoutMs),
        ),
      )
    }

    const scopes = [...new Set((await take(VacuumStep.DRAIN, [])).flatMap((answer) => answer.scopes))]
    await take(VacuumStep.LEVEL, scopes)
    const idsOf = (some: PeerStatus[]): string => some.map(({ peerId }) => peerId).join()
    if (idsOf(await visitAll(net)) !== idsOf(peers))
      throw new UnavailableError('a peer came or went during the vacuum, which has cleared nothing; run it again')
    const answers = await take(VacuumStep.CLEAR, scopes)
    await take(VacuumStep.END, [])
    return { deletions: sum(answers, ({ cleared }) => cleared), scopes: dropped.length }
  }

  async step(request: VacuumStepRequest): Promise<VacuumStepResponse> {
    const { step, before, scopes } = request
    if (step === VacuumStep.DRAIN) return { scopes: await this.drain(before), cleared: 0 }
    if (step === VacuumStep.CLEAR) return { scopes: [], cleared: await this.clear(request) }
    if (step === VacuumStep.LEVEL) await this.level(scopes, before)
    else this.endClearing()
    return { scopes: [], cleared: 0 }
  }

  /** Waits out the writes that may have an earlier time. Resolves to the scopes that have tombstones here. */
  private async drain(before: bigint): Promise<bigint[]> {
    const { net, store, catalogue, time } = this.parts
    await time.keepAbove(before)
    await net.quorum.underWay.ended()
    // A write ends before the calls to its slowest holders do.
    await net.quorum.underWay.ended()
    return catalogue.live().flatMap(({ id }) => (store.locators.hasTombstones(id) ? [id] : []))
  }

  /** Afterwards this peer has every tombstone of its arcs, and no holder of them has a copy that one supersedes. */
  private async level(scopes: bigint[], before: bigint): Promise<void> {
    const { net, holdings, vacuums, handOvers, repairService, janitor, absorber } = this.parts
    await net.quorum.retry(net.quorum.patient(), async () => {
      const peer = `peer ${net.ring.self.id}`
      if (net.standing.isCutOff || holdings.lacksData())
        throw new UnavailableError(`vacuum needs all the data, and ${peer} may lack some; see status`)
      if (!holdings.isCurrent() || handOvers.some(({ busy }) => busy))
        throw new UnavailableError(`${peer} is still moving data; run vacuum again when status is settled`)
      await this.checkNoneIsLeaving()
      const isSteady = holdings.watch()
      await repairService.pullAll()
      await janitor.finishAll()
      // A deletion in a scope that has yielded must reach the winner first.
      if (absorber.busy) throw new UnavailableError(`${peer} is still making two scopes one; run vacuum again`)
      if (!isSteady()) throw new UnavailableError(`the ring is changing at ${peer}; run vacuum again`)
    })
    await this.parts.store.journal.hold(() => this.parts.store.log.sync())
    await vacuums.noteChecked(scopes, [Table.LOCATORS, Table.RECORDS], before)
  }

  private async checkNoneIsLeaving(): Promise<void> {
    const { messenger, env } = this.parts.net
    const check = async (peer: Contact): Promise<void> => {
      const report = await messenger.call(peer, methods.peerStatus, {}, 2 * env.timing.hedgeMs).catch(() => undefined)
      if (report?.pending.includes('leaving'))
        throw new UnavailableError(`peer ${peer.id} is leaving; run vacuum again when it has gone`)
    }
    await allDone([...this.leavers.values()].map(check))
  }

  /** Resolves to how many tombstones it has cleared in this peer's own arc. */
  private async clear({ before, scopes, dropped }: VacuumStepRequest): Promise<number> {
    const { net, store, vacuums } = this.parts
    this.endClearing()
    vacuums.clearing = before
    const end = (): void => {
      vacuums.clearing = 0n
    }
    const cancel = net.env.scheduler.after(STEP_TIME * net.env.timing.operationMs, end)
    this.endClearing = (): void => {
      cancel()
      end()
    }
    vacuums.learn({ scopes: scopes.map((scope) => ({ scope, before })), cleared: dropped })
    await vacuums.save()
    const [own] = net.ring.arcs
    let cleared = 0
    for (const scope of scopes) {
      for await (const some of store.locators.clearTombstones(scope, before))
        cleared += some.filter(({ home }) => own !== undefined && contains(own, home)).length
    }
    return cleared
  }
}
