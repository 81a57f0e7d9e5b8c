import { concat, equals, fromString } from 'uint8arrays'
import { FormatError, messageOf } from '../core/errors.ts'
import type { Json } from '../core/json.ts'
import { type Key, type Range, wrap } from '../core/keys.ts'
import type { Identity } from '../core/ports.ts'
import { sha256 } from '../core/sha256.ts'
import type { RegionLayout } from '../directory/region-directory.ts'
import { epochNumberOf, type Scope } from '../directory/scope-entry.ts'
import { type Mark, SHARED, Tenancy, UNMARKED } from '../directory/tenancy.ts'
import { EpochBody, type EpochRef, SignedEpoch } from '../generated/messages.ts'
import { RingFit } from '../vhash/ring-fit.ts'
import { VHash } from '../vhash/vhash.ts'

/** An epoch with no tenant has the first, which every peer can read. */
export const EPOCH_FORMATS = { plain: 1, withTenant: 2 }

const LOW_HALF = 0xffff_ffffn

export interface Trained {
  body: EpochBody
  model: VHash
  fit: RingFit
}

/** A tenant's records lie side by side, in the order of their vectors' positions. Those with no tenant lie anywhere. */
export function positionOf(model: VHash, vector: Float32Array, mark: Mark): bigint {
  const position = model.position(vector)
  return mark === UNMARKED ? position : (BigInt(mark) << 32n) | (position >> 32n)
}

/** One version of a scope's hash. Epoch 0 has no model: it is one region, all at the scope's own key. */
export class Epoch implements RegionLayout {
  /** Every key that this epoch can give. */
  readonly range: Range
  /** Set if it places records by their tenants first. */
  readonly tenancy: Tenancy | undefined

  constructor(
    scope: Scope,
    readonly tag: bigint = 0n,
    readonly trained?: Trained,
  ) {
    this.range = trained?.fit.range ?? { start: wrap(scope.key - 1n), end: scope.key }
    this.tenancy = trained?.body.tenant ? new Tenancy(trained.body.tenant) : undefined
  }

  /** The model, if each of its regions is one range of keys. With tenants every region is scattered over them all. */
  get rankingModel(): VHash | undefined {
    return this.tenancy === undefined ? this.trained?.model : undefined
  }

  keyOf(vector: Float32Array, mark: Mark = UNMARKED): Key {
    return this.trained?.fit.key(positionOf(this.trained.model, vector, mark)) ?? this.range.end
  }

  regionRange(region: number): Range {
    const interval = this.rankingModel?.interval(region)
    return interval === undefined ? this.range : this.keysOf(interval.start, interval.start + interval.width - 1n)
  }

  tenantRange(mark: Mark): Range {
    return this.keysOf(BigInt(mark) << 32n, (BigInt(mark) << 32n) | LOW_HALF)
  }

  /** In ring order, where the records that pass a filter lie. Nothing unless it names tenants of this epoch. */
  tenantRanges(named: ReadonlyMap<string, Json[]>, hasShared: boolean): Range[] | undefined {
    if (!this.tenancy?.isNamedIn(named)) return undefined
    const marks = [...this.tenancy.tenantsIn(named), ...(hasShared ? [SHARED] : [])]
    return marks.sort((a, b) => a - b).map((mark) => this.tenantRange(mark))
  }

  massIn(range: Range): number {
    const mass = this.trained?.fit.massIn(range) ?? 1
    // Tenants fill the positions unevenly. It is the arcs that were fitted to hold about the same.
    return this.tenancy === undefined ? mass : Math.sign(mass)
  }

  private keysOf(firstPosition: bigint, lastPosition: bigint): Range {
    const { fit } = this.trained as Trained
    return { start: wrap(fit.key(firstPosition) - 1n), end: fit.key(lastPosition) }
  }
}

function signedText(body: Uint8Array): Uint8Array {
  return concat([fromString('semord-epoch:'), sha256(body)])
}

function tagOf(number: number, digest: Buffer): bigint {
  return (BigInt(number) << 32n) | BigInt(digest.readUInt32BE())
}

export async function sealEpoch(identity: Identity, fields: EpochBody): Promise<{ bytes: Uint8Array; ref: EpochRef }> {
  const body = EpochBody.encode(fields)
  const signature = await identity.sign(signedText(body))
  const bytes = SignedEpoch.encode({ body, signature, proposer: identity.peerId, publicKey: identity.publicKey })
  const digest = sha256(bytes)
  return { bytes, ref: { tag: tagOf(fields.number, digest), digest, retired: false } }
}

function decoded<T>(decode: () => T): T {
  try {
    return decode()
  } catch (error) {
    throw new FormatError(`an epoch cannot be read: ${messageOf(error)}`)
  }
}

/** Verifies everything about an epoch's bytes before any of it is used. */
export async function openEpoch(identity: Identity, scope: Scope, ref: EpochRef, bytes: Uint8Array): Promise<Epoch> {
  const digest = sha256(bytes)
  if (!equals(digest, ref.digest)) throw new FormatError('an epoch does not match its digest')
  const signed = decoded(() => SignedEpoch.decode(bytes))
  if (!(await identity.verify(signed.proposer, signed.publicKey, signedText(signed.body), signed.signature))) {
    throw new FormatError("an epoch does not bear its proposer's signature")
  }
  const body = decoded(() => EpochBody.decode(signed.body))
  if (!Object.values(EPOCH_FORMATS).includes(body.format)) {
    const versions = `format ${body.format}, and this version reads up to format ${EPOCH_FORMATS.withTenant}`
    throw new FormatError(`epoch ${epochNumberOf(ref.tag)} has ${versions}; upgrade Semord`)
  }
  const model = VHash.decode(body.model)
  const fits = body.scope === scope.id && model.dimensions === scope.dimensions && model.metric === scope.metric
  if (!fits || tagOf(body.number, digest) !== ref.tag) throw new FormatError('an epoch is not the one announced')
  const fit = new RingFit(scope.key, body.segments)
  return decoded(() => new Epoch(scope, ref.tag, { body, model, fit }))
}
