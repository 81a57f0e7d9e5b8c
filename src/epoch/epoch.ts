import { concat, equals, fromString } from 'uint8arrays'
import { FormatError, messageOf } from '../core/errors.ts'
import { type Key, type Range, sha256, wrap } from '../core/keys.ts'
import type { Identity } from '../core/ports.ts'
import type { RegionLayout } from '../directory/region-directory.ts'
import { epochNumberOf, type Scope } from '../directory/scope-entry.ts'
import { EpochBody, type EpochRef, SignedEpoch } from '../generated/messages.ts'
import { RingFit } from '../vhash/ring-fit.ts'
import { VHash } from '../vhash/vhash.ts'

export const EPOCH_FORMAT = 1

export interface Trained {
  body: EpochBody
  model: VHash
  fit: RingFit
}

/** One version of a scope's hash. Epoch 0 has no model: it is one region, all at the scope's own key. */
export class Epoch implements RegionLayout {
  /** Every key that this epoch can give. */
  readonly range: Range

  constructor(
    scope: Scope,
    readonly tag: bigint = 0n,
    readonly trained?: Trained,
  ) {
    this.range = trained?.fit.range ?? { start: wrap(scope.key - 1n), end: scope.key }
  }

  keyOf(vector: Float32Array): Key {
    return this.trained?.fit.key(this.trained.model.position(vector)) ?? this.range.end
  }

  regionRange(region: number): Range {
    if (this.trained === undefined) return this.range
    const { model, fit } = this.trained
    const { start, width } = model.interval(region)
    return { start: wrap(fit.key(start) - 1n), end: fit.key(start + width - 1n) }
  }

  massIn(range: Range): number {
    return this.trained?.fit.massIn(range) ?? 1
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
  if (body.format !== EPOCH_FORMAT) {
    const versions = `format ${body.format}, and this version reads format ${EPOCH_FORMAT}`
    throw new FormatError(`epoch ${epochNumberOf(ref.tag)} has ${versions}; upgrade Semord`)
  }
  const model = VHash.decode(body.model)
  const fits = body.scope === scope.id && model.dimensions === scope.dimensions && model.metric === scope.metric
  if (!fits || tagOf(body.number, digest) !== ref.tag) throw new FormatError('an epoch is not the one announced')
  return new Epoch(scope, ref.tag, { body, model, fit: new RingFit(scope.key, body.segments) })
}
