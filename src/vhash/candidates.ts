import { InvalidInputError } from '../core/errors.ts'
import { MAX_EPOCH_BYTES } from '../core/limits.ts'
import { artifactSize, MAX_RANK_WIDTH, MAX_REGIONS } from './artifact.ts'
import { CDF_FAMILIES, type CdfFamily, MAX_BRANCHING } from './cdf.ts'
import { ORDERS, type Order } from './provenance.ts'
import { checkWhole } from './sample.ts'

/** One way to train a model. */
export interface Configuration {
  /** How many vectors shape the regions. */
  synopsisSize: number
  regions: number
  order: Order
  /** Only the tour uses it. */
  twoOptPasses: number
  cdfFamily: CdfFamily
  cdfBranching: number
}

/** Whatever is given of a configuration holds for every candidate. */
export interface TrainOptions extends Partial<Omit<Configuration, 'synopsisSize'>> {
  /** The most that the artifact may take: 8 MiB unless given. */
  maxBytes?: number
  /** The most that one hash may take by the cost model: 0.1 ms unless given. */
  maxLatencyMs?: number
}

const DEFAULT_MAX_BYTES = 8 * 1024 * 1024
const DEFAULT_MAX_LATENCY_MS = 0.1
const VECTORS_PER_REGION = 12
const REGIONS_PER_ARC = 64
/** Finer regions fit a sparse sample's chance gaps. They pay when the sample is the whole scope. */
const REGIONS_PER_ARC_OF_WHOLE = 128
const MAX_CHOSEN_REGIONS = 4096
/** With fewer training vectors, the held-out ones are too few to tell candidates apart. */
const MIN_TO_COMPARE = 2000

/** The 95th percentile of the time for one hash, as fitted to a server core. Unlike a clock, it never varies. */
export function modelledMs(dimensions: number, regions: number): number {
  return (10_000 + 12 * dimensions + regions * (8 + 0.07 * dimensions)) / 1e6
}

export function withinBudget(
  dimensions: number,
  { regions, cdfBranching }: Configuration,
  options: TrainOptions,
): boolean {
  return (
    artifactSize(dimensions, regions, cdfBranching) <= (options.maxBytes ?? DEFAULT_MAX_BYTES) &&
    modelledMs(dimensions, regions) <= (options.maxLatencyMs ?? DEFAULT_MAX_LATENCY_MS)
  )
}

/** How many regions a query weighs: as many as its neighbours `reach` over, but only a small part of a large model. */
export function rankWidthFor(regions: number, reach: number): number {
  return Math.min(regions, MAX_RANK_WIDTH, Math.max(48, Math.min(reach, Math.round(regions / 14))))
}

/** The likeliest winner first, then others that differ from it in a respect or two. All keep to the budgets. */
export function configurationsFor(
  shape: { training: number; dimensions: number; arcs: number; whole: boolean },
  options: TrainOptions,
): Configuration[] {
  checkOptions(options)
  const { training, dimensions, arcs, whole } = shape
  const perArc = whole ? REGIONS_PER_ARC_OF_WHOLE : REGIONS_PER_ARC
  const useful = Math.min(MAX_CHOSEN_REGIONS, Math.max(256, perArc * arcs))
  const afforded = Math.max(Math.ceil(training / VECTORS_PER_REGION), Math.min(4 * arcs, Math.ceil(training / 3)))
  const forced = (configuration: Configuration): Configuration => {
    const order = options.order ?? configuration.order
    return {
      synopsisSize: configuration.synopsisSize,
      regions: Math.min(training, options.regions ?? configuration.regions),
      order,
      twoOptPasses: order === 'tour' ? (options.twoOptPasses ?? configuration.twoOptPasses) : 0,
      cdfFamily: options.cdfFamily ?? configuration.cdfFamily,
      cdfBranching: options.cdfBranching ?? configuration.cdfBranching,
    }
  }
  const first: Configuration = {
    synopsisSize: training,
    regions: Math.min(useful, afforded),
    order: 'min-cut',
    twoOptPasses: 8,
    cdfFamily: 'radius',
    cdfBranching: 4,
  }
  while (first.regions > 1 && !withinBudget(dimensions, forced(first), options)) {
    first.regions = Math.floor(first.regions * 0.97)
  }
  if (artifactSize(dimensions, forced(first).regions, forced(first).cdfBranching) > MAX_EPOCH_BYTES) {
    throw new InvalidInputError(`a model of ${forced(first).regions} regions would be too large for an epoch`)
  }
  if (training < MIN_TO_COMPARE) return [forced(first)]

  const coarse = { synopsisSize: Math.ceil(training / 3), regions: Math.ceil(first.regions / 4) }
  const changes: Partial<Configuration>[] = [
    { cdfFamily: 'squared', cdfBranching: 16 },
    { order: 'tour' },
    { regions: coarse.regions },
    coarse,
    { ...coarse, order: 'tour', twoOptPasses: 1 },
  ]
  const others = changes
    .map((change) => forced({ ...first, ...change }))
    .filter((other) => withinBudget(dimensions, other, options))
  return [...new Map([forced(first), ...others].map((each) => [JSON.stringify(each), each])).values()]
}

function checkOptions(options: TrainOptions): void {
  const { regions, order, twoOptPasses, cdfFamily, cdfBranching, maxBytes, maxLatencyMs } = options
  if (regions !== undefined) checkWhole('regions', regions, 1, MAX_REGIONS)
  if (twoOptPasses !== undefined) checkWhole('twoOptPasses', twoOptPasses, 0, 1000)
  if (cdfBranching !== undefined) checkWhole('cdfBranching', cdfBranching, 1, MAX_BRANCHING)
  if (maxBytes !== undefined) checkWhole('maxBytes', maxBytes, 1, MAX_EPOCH_BYTES)
  if (maxLatencyMs !== undefined && !(maxLatencyMs > 0)) throw new InvalidInputError('maxLatencyMs must be above 0')
  if (order !== undefined && !ORDERS.includes(order))
    throw new InvalidInputError(`order must be ${ORDERS.join(' or ')}`)
  if (cdfFamily !== undefined && !CDF_FAMILIES.includes(cdfFamily)) {
    throw new InvalidInputError(`cdfFamily must be ${CDF_FAMILIES.join(' or ')}`)
  }
}
