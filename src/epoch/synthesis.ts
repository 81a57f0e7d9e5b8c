import { concat } from 'uint8arrays'
import { checkVector } from '../core/checks.ts'
import { sum } from '../core/collections.ts'
import { BusyError, InvalidInputError } from '../core/errors.ts'
import { wrap } from '../core/keys.ts'
import { MAX_SAMPLE_BYTES } from '../core/limits.ts'
import { Slices } from '../core/slices.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { SwarmTime } from '../directory/swarm-time.ts'
import { marksIn } from '../directory/tenancy.ts'
import type { EpochRef, PrimeRequest } from '../generated/messages.ts'
import type { Arc } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import { RingFit } from '../vhash/ring-fit.ts'
import type { Trainer } from '../vhash/trainer.ts'
import { VHash } from '../vhash/vhash.ts'
import { evenBoundaries } from './balance.ts'
import { positionOf, type Trained } from './epoch.ts'
import type { Epochs } from './epochs.ts'
import type { Sample } from './surveyor.ts'

/** The reason of an epoch that was trained ahead of a bulk insert. */
export const PRIMED = 'bulk insert'

/** The arcs from a scope's key on. */
export interface Spread {
  /** Those that the scope should lie on. */
  wanted: Arc[]
  /** Those, and enough of the next that every peer with copies is among them. */
  arcs: Arc[]
  wholeRing: boolean
}

/** Makes epochs: from a sample, or by fitting the active model to the ring anew. */
export class Synthesis {
  private readonly uploads = new Map<string, { parts: PrimeRequest[] }>()

  constructor(
    private readonly net: Overlay,
    private readonly epochs: Epochs,
    private readonly trainer: Trainer,
    private readonly time: SwarmTime,
    private readonly isServing: () => boolean,
  ) {}

  async spread(scope: Scope, records: number, presentArcs: number = 0): Promise<Spread> {
    const needed = Math.max(1, Math.ceil(records / scope.entry.recordsPerPeer))
    const start = wrap(scope.key - 1n)
    const arcs = await this.net.router.arcsOver({ start, end: start }, Math.max(needed, presentArcs) + scope.replicas)
    return { arcs, wanted: arcs.slice(0, needed), wholeRing: needed >= arcs.length }
  }

  async train(scope: Scope, after: EpochRef, sample: Sample, records: number, reason: string): Promise<void> {
    const { wanted, arcs } = await this.spread(scope, records)
    const { dimensions, metric, replicas } = scope
    const seed = Number((scope.id ^ after.tag) & 0x7fff_ffffn)
    const { links, tenant } = sample
    // The trainer takes the vectors away, and a fit for tenants needs them afterwards.
    const vectors = tenant === '' ? sample.vectors : sample.vectors.slice()
    const set = {
      vectors,
      links,
      dimensions,
      metric,
      replicas,
      records,
      arcs: wanted.length,
      ringSize: arcs.length,
      seed,
      isServing: this.isServing(),
    }
    const model = await this.trainer.train(set, this.net.env.scheduler.signal)
    const { segments } = await this.fitFor(scope, VHash.decode(model), sample, records)
    const trainedFor = { trainedRecords: records, trainedArcs: wanted.length }
    await this.epochs.propose(scope, after, {
      model,
      segments,
      tenant,
      ...trainedFor,
      createdAt: this.time.clock.next(),
      reason,
    })
  }

  refit(scope: Scope, after: EpochRef, { body }: Trained, fit: RingFit, reason: string): Promise<void> {
    return this.epochs.propose(scope, after, { ...body, segments: fit.segments, reason })
  }

  /** Keeps the model, and places by the tenant key that the sample was taken for. */
  async changeTenant(
    scope: Scope,
    after: EpochRef,
    { body, model }: Trained,
    sample: Sample,
    records: number,
  ): Promise<void> {
    const { segments } = await this.fitFor(scope, model, sample, records)
    await this.epochs.propose(scope, after, { ...body, segments, tenant: sample.tenant, reason: 'tenant' })
  }

  /** Collects a client's sample and, at its last part, trains the scope's first epoch from it. */
  async prime(scope: Scope, request: PrimeRequest, from: string): Promise<void> {
    const parts = this.collect(scope, request, from)
    const after = scope.active
    if (!request.last || after.tag !== 0n) return
    const vectors = vectorFrom(concat(parts.map((part) => part.vectors)))
    if (vectors.length === 0 || (await this.spread(scope, request.expected)).wanted.length < 2) return
    const records = Math.max(request.expected, vectors.length / scope.dimensions)
    const marks = marksIn(concat(parts.map((part) => part.marks)))
    const sample = { vectors, links: new Uint32Array(), tenant: scope.config.tenant, marks }
    await this.train(scope, after, sample, records, PRIMED)
  }

  /** A model spreads its positions evenly, but tenants differ in size: only a sample shows where their records will be. */
  private async fitFor(
    scope: Scope,
    model: VHash,
    { vectors, tenant, marks }: Sample,
    records: number,
  ): Promise<RingFit> {
    const { dimensions } = scope
    const count = tenant !== '' && marks.length * dimensions === vectors.length ? marks.length : 0
    const slices = new Slices(this.net.env.scheduler)
    const positions: bigint[] = []
    for (let i = 0; i < count; i++) {
      positions.push(positionOf(model, vectors.subarray(i * dimensions, (i + 1) * dimensions), marks[i]))
      if (slices.isOver()) await slices.next()
    }
    // Only now, as the ring may have changed during the work.
    const tokens = (await this.spread(scope, records)).wanted.map(({ end }) => end)
    return RingFit.over(scope.key, tokens, count === 0 ? undefined : evenBoundaries(positions, tokens.length))
  }

  private collect(scope: Scope, request: PrimeRequest, from: string): PrimeRequest[] {
    const { upload, vectors, marks, expected, last } = request
    const { scheduler, timing } = this.net.env
    if (!(expected >= 0 && expected <= Number.MAX_SAFE_INTEGER))
      throw new InvalidInputError('the expected count is no count')
    const numbers = vectorFrom(vectors)
    for (let at = 0; at < numbers.length; at += scope.dimensions) {
      checkVector(numbers.subarray(at, at + scope.dimensions), scope.dimensions, 'of the sample')
    }
    if (marks.length > 0 && marks.length * scope.dimensions !== vectors.length)
      throw new InvalidInputError('a sample has one mark for each vector, or none')
    const key = `${from} ${scope.id} ${upload}`
    const parts = [...(this.uploads.get(key)?.parts ?? []), request]
    const bytesOf = (some: PrimeRequest[]): number => sum(some, (part) => part.vectors.length)
    if (bytesOf(parts) > MAX_SAMPLE_BYTES) throw new InvalidInputError(`a sample has at most ${MAX_SAMPLE_BYTES} bytes`)
    const waiting = bytesOf([...this.uploads.values()].flatMap((other) => other.parts))
    if (parts.length === 1 && !last && (waiting > MAX_SAMPLE_BYTES || this.uploads.size >= 16)) {
      throw new BusyError('this peer is taking other samples')
    }
    if (last) this.uploads.delete(key)
    else {
      const kept = { parts }
      this.uploads.set(key, kept)
      scheduler.after(timing.operationMs, () => this.uploads.get(key) === kept && this.uploads.delete(key))
    }
    return parts
  }
}
