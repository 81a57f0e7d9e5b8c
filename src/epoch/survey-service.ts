import { concat } from 'uint8arrays'
import { clockwise, compareKeys } from '../core/keys.ts'
import { BATCH_BYTES } from '../core/limits.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Catalogue } from '../directory/catalogue.ts'
import type { Holdings } from '../directory/holdings.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { type SurveyRequest, type SurveyResponse, type Synopsis, Table } from '../generated/messages.ts'
import type { RecordStore, StoredEntry } from '../store/record-store.ts'
import { neighbourLinks } from '../vhash/synopsis.ts'

const QUANTILES = 256
const MAX_SYNOPSIS_VECTORS = 4096

/** Tells a scope's steward what this peer holds of it. */
export class SurveyService {
  constructor(
    private readonly records: RecordStore,
    private readonly catalogue: Catalogue,
    private readonly holdings: Holdings,
  ) {}

  async answer(request: SurveyRequest, from: string): Promise<SurveyResponse> {
    const scope = await this.catalogue.require(request.scope, from)
    const arc = this.holdings.currentArc(Table.RECORDS, request.arc, scope)
    const entries = this.records.table.inRange(scope.id, arc)
    const digest = this.records.table.digest(scope.replicas, arc).total
    const offsets = BigUint64Array.from(entries, ({ key }) => clockwise(arc.start, key)).sort()
    const points = Math.min(QUANTILES, entries.length)
    const epoch = scope.active.tag
    let misplaced = 0
    for (const entry of this.records.table.of(scope.id).values()) if (entry.epoch !== epoch) misplaced++
    const wanted = request.synopsis > 0 && request.knownDigest !== digest
    return {
      count: entries.length,
      recent: entries.filter(({ time }) => time > request.since).length,
      misplaced,
      whole: this.holdings.isWhole(Table.RECORDS, scope, arc),
      epoch,
      digest,
      quantiles: Array.from({ length: points }, (_, i) =>
        BigInt.asUintN(64, arc.start + offsets[Math.floor(((i + 0.5) * entries.length) / points)]),
      ),
      synopsis: wanted ? await this.synopsis(scope, entries, request) : undefined,
    }
  }

  /** Locator keys are hashes, so the records with the lowest are a uniform sample, and one that can be paged. */
  private async synopsis(scope: Scope, entries: StoredEntry[], { synopsis, skip }: SurveyRequest): Promise<Synopsis> {
    const size = Math.min(synopsis, MAX_SYNOPSIS_VECTORS, Math.floor(BATCH_BYTES / (4 * scope.dimensions)))
    const chosen = entries.sort((a, b) => compareKeys(a.home, b.home)).slice(skip, skip + size)
    const vectors = concat((await this.records.vectors(chosen)).filter((vector) => vector !== undefined))
    const links = neighbourLinks(vectorFrom(vectors), scope.dimensions, scope.metric)
    return {
      vectors,
      links: new Uint8Array(links.buffer, links.byteOffset, links.byteLength),
    }
  }
}
