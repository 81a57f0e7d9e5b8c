import { concat } from 'uint8arrays'
import { SharedRuns } from '../core/collections.ts'
import { FormatError, UnavailableError } from '../core/errors.ts'
import { hex } from '../core/keys.ts'
import { MAX_EPOCH_BYTES } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import type { Identity } from '../core/ports.ts'
import type { Contact } from '../core/rpc.ts'
import { quote } from '../core/text.ts'
import type { Announcer } from '../directory/announcer.ts'
import { epochNumberOf, LISTED_EPOCHS, type Scope } from '../directory/scope-entry.ts'
import type { BodyChunk, BodyRequest, EpochBody, EpochRef } from '../generated/messages.ts'
import { toMember } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { State } from '../store/state.ts'
import { EPOCH_FORMATS, Epoch, openEpoch, sealEpoch } from './epoch.ts'

const CHUNK_BYTES = 1024 * 1024
/** Epochs beyond this are read from the disk again when they are needed. */
const CACHE_BYTES = 32 * 1024 * 1024

export type Proposal = Omit<EpochBody, 'format' | 'scope' | 'number'>

function keyOf(scope: bigint, tag: bigint): string {
  return `epoch/${hex(scope)}/${hex(tag)}`
}

/** Epoch bodies: kept on the disk, pulled when first needed, and proposed. */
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
    const key = keyOf(scope.id, ref.tag)
    return (
      this.open.get(key) ?? this.loading.join(key, async () => this.remember(key, await this.load(scope, ref, hint)))
    )
  }

  /** Whether the body of the scope's active epoch is on this peer's disk. */
  isKept(scope: Scope): boolean {
    return scope.active.tag > 0n && this.state.read(keyOf(scope.id, scope.active.tag)) !== undefined
  }

  chunk({ scope, tag, offset }: BodyRequest): BodyChunk {
    const bytes = this.state.read(keyOf(scope, tag))
    if (bytes === undefined) throw new UnavailableError('this peer does not have that epoch')
    return { bytes: bytes.subarray(offset, offset + CHUNK_BYTES), total: bytes.length }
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
    const key = keyOf(scope.id, ref.tag)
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
    const live = scope.entry.dropped ? [] : [scope.active, ...scope.draining].map(({ tag }) => keyOf(scope.id, tag))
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

  private async load(scope: Scope, ref: EpochRef, hint: Contact | undefined): Promise<Epoch> {
    const { ring, router, messenger, env } = this.net
    const key = keyOf(scope.id, ref.tag)
    let fault: unknown
    const verified = (bytes: Uint8Array | undefined): Promise<Epoch | undefined> | undefined =>
      bytes &&
      openEpoch(this.identity, scope, ref, bytes).catch((error: unknown) => {
        fault = error
        return undefined
      })
    const stored = await verified(this.state.read(key))
    if (stored !== undefined) return stored

    const home = (await this.announcer.home(scope.name).catch(() => undefined))?.arc.peers ?? []
    const all = [hint ?? [], home.slice(0, 3), ref.proposer ?? [], home.slice(3), router.contacts()].flat()
    const sources = new Map<string, Contact>(all.map((peer) => [peer.id, peer]))
    sources.delete(ring.self.id)
    for (const source of messenger.upFirst([...sources.values()])) {
      const bytes = await this.download(source, scope, ref).catch(() => undefined)
      const epoch = await verified(bytes)
      if (bytes === undefined || epoch === undefined) continue
      // A peer whose disk is full can still search with it.
      await env.scheduler.spawn('keep epoch', this.state.write(key, bytes))
      return epoch
    }
    if (fault instanceof FormatError) throw fault
    throw new UnavailableError(`no peer that answers has epoch ${epochNumberOf(ref.tag)} of scope ${quote(scope.name)}`)
  }

  private async download(source: Contact, scope: Scope, { tag }: EpochRef): Promise<Uint8Array> {
    const { messenger, env } = this.net
    const parts: Uint8Array[] = []
    for (let offset = 0, total = 1; offset < total; ) {
      const chunk = await messenger.call(
        source,
        methods.body,
        { scope: scope.id, tag, offset },
        env.timing.callTimeoutMs,
      )
      if (chunk.total > MAX_EPOCH_BYTES || chunk.bytes.length === 0) throw new FormatError('an epoch has a wrong size')
      parts.push(chunk.bytes)
      offset += chunk.bytes.length
      total = chunk.total
    }
    return concat(parts)
  }
}
