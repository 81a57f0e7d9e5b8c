import { concat } from 'uint8arrays'
import { sum } from '../core/collections.ts'
import { FormatError } from '../core/errors.ts'
import type { Range } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { vectorFrom } from '../core/vectors.ts'
import type { Scope } from '../directory/scope-entry.ts'
import { marksIn } from '../directory/tenancy.ts'
import type { SurveyRequest, SurveyResponse } from '../generated/messages.ts'
import type { Overlay } from '../ring/overlay.ts'
import { type Group, groupOf } from '../ring/quorum.ts'
import type { Trained } from './epoch.ts'

/** Vectors, over all arcs, from which drift is judged. */
const DRIFT_SAMPLE = 512

export interface ArcSurvey extends SurveyResponse {
  group: Group
}

export interface Sample {
  vectors: Float32Array
  links: Uint32Array
  /** The scope's tenant key when it was taken, and each vector's mark. There may be none, if the sender did not say. */
  tenant: string
  marks: Uint32Array
}

/** Asks a scope's hosts what they hold. */
export class Surveyor {
  /** By epoch and arc, so that an arc that has not changed sends no synopsis again. */
  private readonly distortions = new WeakMap<Trained, Map<bigint, { digest: bigint; mean: number }>>()

  constructor(private readonly net: Overlay) {}

  /** Each arc of the range, as the first of its holders that answers has it. */
  async survey(scope: Scope, range: Range, since: bigint): Promise<ArcSurvey[]> {
    const groups = (await this.net.router.arcsOver(range)).map((arc) => groupOf(arc, scope.replicas))
    return Promise.all(groups.map(async (group) => ({ ...(await this.ask(scope, group, { since })), group })))
  }

  /** The answers of at least a majority of each arc's holders: any acknowledged record is on one of them. */
  async surveyMajorities(scope: Scope, range: Range): Promise<SurveyResponse[]> {
    const { router, quorum, messenger } = this.net
    const groups = (await router.arcsOver(range)).map((arc) => groupOf(arc, scope.replicas))
    const answers = groups.map((group) =>
      quorum.write(group, (holder) => messenger.call(holder, methods.survey, requestFor(scope, group, {}))),
    )
    return (await Promise.all(answers)).flat()
  }

  /** A uniform sample of about that many of the scope's vectors, with their links. */
  async sample(scope: Scope, arcs: ArcSurvey[], size: number): Promise<Sample> {
    const { dimensions } = scope
    const records = sum(arcs, ({ count }) => count)
    const wantedOf = ({ count }: ArcSurvey): number =>
      Math.min(count, Math.round((count * size) / Math.max(1, records)))
    // Filled page by page, since one copy of it all would hold queries up.
    const vectors = new Float32Array(dimensions * sum(arcs, wantedOf))
    const links: number[] = []
    const marks: Uint8Array[] = []
    const { tenant } = scope.config
    let total = 0
    for (const arc of arcs) {
      for (let skip = 0, wanted = wantedOf(arc); skip < wanted; ) {
        const { synopsis } = await this.ask(scope, arc.group, { synopsis: wanted - skip, skip, tenant })
        const taken = (synopsis?.vectors.length ?? 0) / (4 * dimensions)
        if (synopsis === undefined || taken === 0) break
        if (!Number.isInteger(taken) || taken > wanted - skip || synopsis.links.length % 8 !== 0)
          throw new FormatError('a synopsis has a wrong size')
        vectors.set(vectorFrom(synopsis.vectors), total * dimensions)
        marks.push(synopsis.marks)
        for (const index of new Uint32Array(new Uint8Array(synopsis.links).buffer)) links.push(total + (index % taken))
        skip += taken
        total += taken
      }
    }
    const filled = vectors.subarray(0, total * dimensions)
    return { vectors: filled, links: Uint32Array.from(links), tenant, marks: marksIn(concat(marks)) }
  }

  /** The mean squared distance from the scope's vectors to their centroids. */
  async distortion(scope: Scope, trained: Trained, arcs: ArcSurvey[]): Promise<number> {
    const known = this.distortions.get(trained) ?? new Map<bigint, { digest: bigint; mean: number }>()
    this.distortions.set(trained, known)
    const total = sum(arcs, ({ count }) => count)
    const shares = arcs.map(async ({ group, count }) => {
      const last = known.get(group.arc.end)
      const request = { synopsis: Math.ceil((DRIFT_SAMPLE * count) / total), knownDigest: last?.digest ?? 0n }
      const { synopsis, digest } = await this.ask(scope, group, request)
      const vectors = vectorFrom(synopsis?.vectors ?? new Uint8Array())
      let squares = 0
      for (let at = 0; at + scope.dimensions <= vectors.length; at += scope.dimensions) {
        squares += trained.model.distortion(vectors.subarray(at, at + scope.dimensions))
      }
      const mean = vectors.length > 0 ? (squares * scope.dimensions) / vectors.length : (last?.mean ?? 0)
      known.set(group.arc.end, { digest, mean })
      return (mean * count) / total
    })
    return sum(await Promise.all(shares), (share) => share)
  }

  private ask(scope: Scope, group: Group, fields: Partial<SurveyRequest>): Promise<SurveyResponse> {
    const request = requestFor(scope, group, fields)
    return this.net.quorum.any(group, (holder) => this.net.messenger.call(holder, methods.survey, request))
  }
}

function requestFor(scope: Scope, { ref }: Group, fields: Partial<SurveyRequest>): SurveyRequest {
  return { arc: ref, scope: scope.id, synopsis: 0, skip: 0, knownDigest: 0n, since: 0n, tenant: '', ...fields }
}
