// The signed bytes of epochs: on this peer's disk, and from other peers. Only bytes that match their digest are kept.
import { concat, equals } from 'uint8arrays'
import { SharedRuns } from '../core/collections.ts'
import { FormatError, UnavailableError } from '../core/errors.ts'
import { hex } from '../core/keys.ts'
import { MAX_EPOCH_BYTES } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import type { Contact } from '../core/rpc.ts'
import { sha256 } from '../core/sha256.ts'
import { quote } from '../core/text.ts'
import type { Announcer } from '../directory/announcer.ts'
import { epochNumberOf, type Scope } from '../directory/scope-entry.ts'
import type { BodyChunk, BodyRequest, EpochRef } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { State } from '../store/state.ts'

const CHUNK_BYTES = 1024 * 1024

export function bodyKeyOf(scope: bigint, tag: bigint): string {
  return `epoch/${hex(scope)}/${hex(tag)}`
}

export class Bodies {
  private readonly fetches = new SharedRuns<string, Uint8Array>()

  constructor(
    private readonly net: Overlay,
    private readonly state: State,
    private readonly announcer: Announcer,
  ) {}

  /** Reads nothing, so a body counts until the store has noticed its damage. Epoch 0 needs none. */
  has(scope: Scope, { tag }: EpochRef): boolean {
    return tag === 0n || this.state.values.has(bodyKeyOf(scope.id, tag))
  }

  /** From the disk, or else from another peer; it is then kept. */
  async get(scope: Scope, ref: EpochRef, hint?: Contact): Promise<Uint8Array> {
    const key = bodyKeyOf(scope.id, ref.tag)
    const stored = this.state.read(key)
    if (stored !== undefined && equals(sha256(stored), ref.digest)) return stored
    return this.fetches.join(key, async () => {
      const bytes = await this.fetch(scope, ref, hint)
      // A peer whose disk is full can still search with it.
      await this.net.env.scheduler.spawn('keep epoch', this.state.write(key, bytes))
      return bytes
    })
  }

  /** Before records of the active epoch are stored. They do not wait long for its body, and never fail for it. */
  async bringActive(scope: Scope, from: string): Promise<void> {
    const { scheduler, timing } = this.net.env
    if (this.has(scope, scope.active)) return
    await scheduler.waitAtMost(timing.callTimeoutMs, this.get(scope, scope.active, { id: from, addresses: [] }))
  }

  chunk({ scope, tag, offset }: BodyRequest): BodyChunk {
    const bytes = this.state.read(bodyKeyOf(scope, tag))
    if (bytes === undefined) throw new UnavailableError('this peer does not have that epoch')
    return { bytes: bytes.subarray(offset, offset + CHUNK_BYTES), total: bytes.length }
  }

  private async fetch(scope: Scope, ref: EpochRef, hint: Contact | undefined): Promise<Uint8Array> {
    const asked = new Set([this.net.ring.self.id])
    for await (const sources of this.sources(scope, ref, hint)) {
      for (const source of this.net.messenger.upFirst(sources)) {
        if (asked.has(source.id)) continue
        asked.add(source.id)
        const bytes = await this.download(source, scope, ref).catch(() => undefined)
        if (bytes !== undefined && equals(sha256(bytes), ref.digest)) return bytes
      }
    }
    throw new UnavailableError(`no peer that answers has epoch ${epochNumberOf(ref.tag)} of scope ${quote(scope.name)}`)
  }

  /** The likeliest first. In the end every peer, since the last copy of the records may be anywhere. */
  private async *sources(scope: Scope, ref: EpochRef, hint: Contact | undefined): AsyncGenerator<Contact[]> {
    const { router } = this.net
    if (hint !== undefined) yield [hint]
    const home = (await this.announcer.home(scope.name).catch(() => undefined))?.arc.peers ?? []
    yield [home.slice(0, 3), ref.proposer ?? [], home.slice(3), router.contacts()].flat()
    yield (await router.wholeRing(scope.key).catch(() => [])).map(({ peers }) => peers[0])
  }

  private async download(source: Contact, scope: Scope, { tag }: EpochRef): Promise<Uint8Array> {
    const { messenger, env } = this.net
    const parts: Uint8Array[] = []
    for (let offset = 0, total = 1; offset < total; ) {
      const request = { scope: scope.id, tag, offset }
      const chunk = await messenger.call(source, methods.body, request, env.timing.callTimeoutMs)
      if (chunk.total > MAX_EPOCH_BYTES || chunk.bytes.length === 0) throw new FormatError('an epoch has a wrong size')
      parts.push(chunk.bytes)
      offset += chunk.bytes.length
      total = chunk.total
    }
    return concat(parts)
  }
}
