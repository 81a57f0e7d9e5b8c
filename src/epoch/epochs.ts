import { SharedRuns } from '../core/collections.ts'
import { hex } from '../core/keys.ts'
import type { Identity } from '../core/ports.ts'
import type { Contact } from '../core/rpc.ts'
import { quote } from '../core/text.ts'
import type { Announcer } from '../directory/announcer.ts'
import { epochNumberOf, LISTED_EPOCHS, type Scope } from '../directory/scope-entry.ts'
import type { EpochBody, EpochRef } from '../generated/messages.ts'
import { toMember } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { State } from '../store/state.ts'
import { type Bodies, bodyKeyOf } from './bodies.ts'
import { EPOCH_FORMATS, Epoch, openEpoch, sealEpoch } from './epoch.ts'

/** Epochs beyond this are read from the disk again when they are needed. */
const CACHE_BYTES = 32 * 1024 * 1024

export type Proposal = Omit<EpochBody, 'format' | 'scope' | 'number'>

/** Epochs, verified and decoded when first needed; and proposed. */
export class Epochs {
  /** Oldest first. */
  private readonly open = new Map<string, Epoch>()
  private readonly first = new WeakMap<Scope, Epoch>()
  private readonly loading = new SharedRuns<string, Epoch>()

  constructor(
    private readonly net: Overlay,
    private readonly state: State,
    private readonly identity: Identity,
    private readonly announcer: Announcer,
    private readonly bodies: Bodies,
  ) {}

  active(scope: Scope): Promise<Epoch> {
    return this.get(scope, scope.active)
  }

  /** The active epoch and then the draining ones, as they were at one moment, but for any that nobody has. */
  async searchable(scope: Scope): Promise<{ epochs: Epoch[]; lacksOne: boolean }> {
    const { quorum } = this.net
    const { active, draining } = scope
    const epochs = [await quorum.retry(quorum.reading(), () => this.get(scope, active))]
    let lacksOne = false
    for (const ref of draining) {
      const epoch = await this.get(scope, ref).catch(() => undefined)
      if (epoch !== undefined) epochs.push(epoch)
      else lacksOne ||= scope.draining.some(({ tag }) => tag === ref.tag)
    }
    return { epochs, lacksOne }
  }

  async get(scope: Scope, ref: EpochRef, hint?: Contact): Promise<Epoch> {
    if (ref.tag === 0n) return this.first.get(scope) ?? (this.first.set(scope, new Epoch(scope)).get(scope) as Epoch)
    const key = bodyKeyOf(scope.id, ref.tag)
    const load = async (): Promise<Epoch> =>
      this.remember(key, await openEpoch(this.identity, scope, ref, await this.bodies.get(scope, ref, hint)))
    return this.open.get(key) ?? this.loading.join(key, load)
  }

  /** Makes the proposal the epoch after `after`. Another peer may do the same at once; the higher digest wins. */
  async propose(scope: Scope, after: EpochRef, proposal: Proposal): Promise<void> {
    const number = epochNumberOf(after.tag) + 1
    const { bytes, ref } = await sealEpoch(this.identity, {
      ...proposal,
      format: proposal.tenant === '' ? EPOCH_FORMATS.plain : EPOCH_FORMATS.withTenant,
      scope: scope.id,
      number,
    })
    if (scope.active.tag !== after.tag || scope.entry.dropped) return
    const key = bodyKeyOf(scope.id, ref.tag)
    this.remember(key, await openEpoch(this.identity, scope, ref, bytes))
    await this.state.write(key, bytes)
    const proposer = { ...toMember(this.net.ring.self), load: 0 }
    const epochs = [{ ...ref, proposer }, ...scope.entry.epochs].slice(0, LISTED_EPOCHS)
    this.net.env.log.info({ scope: quote(scope.name), epoch: number, reason: proposal.reason }, 'proposing an epoch')
    await this.announcer.publish({ ...scope.entry, epochs })
  }

  /** Deletes the bodies of the scope's epochs that have expired. */
  async expire(scope: Scope): Promise<void> {
    const prefix = `epoch/${hex(scope.id)}/`
    const live = scope.entry.dropped ? [] : [scope.active, ...scope.draining].map(({ tag }) => bodyKeyOf(scope.id, tag))
    // A body above the active epoch is one whose announcement is still on its way.
    const isOver = (key: string): boolean => !live.includes(key) && (live.length === 0 || key < live[0])
    for (const key of this.open.keys()) if (key.startsWith(prefix) && isOver(key)) this.open.delete(key)
    const over = this.state.keys(prefix).filter(isOver)
    if (over.length > 0) await this.state.remove(over)
  }

  private remember(key: string, epoch: Epoch): Epoch {
    this.open.set(key, epoch)
    let bytes = 0
    for (const [oldKey, { trained }] of [...this.open].reverse()) {
      if (bytes > CACHE_BYTES) this.open.delete(oldKey)
      bytes += trained?.body.model.length ?? 0
    }
    return epoch
  }
}
