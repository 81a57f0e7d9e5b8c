// Payloads for any data set, and filters on them that a given share of the records pass.
import { chunks, groupBy } from '../../../src/core/collections.ts'
import type { Random } from '../../../src/core/ports.ts'
import { sampleOf } from '../../../src/core/random.ts'
import { distance } from '../../../src/core/vectors.ts'
import type { Condition, Filter } from '../../../src/index.ts'
import { remoteness } from '../../../src/vhash/space.ts'
import { type DataSet, spaceOf, tableOf } from '../common/data.ts'
import { upTo } from '../common/measures.ts'

const MOST_TOPICS = 1000
const BLOCK_ROWS = 512
/** Whole topics may hold this many times the records wanted before a part of them is taken. */
const OVERSHOOT = 1.05

export const LAYOUTS = ['independent', 'far'] as const
export type Layout = (typeof LAYOUTS)[number]

/** `draw` is a record's place in a shuffle, and `topic` the nearest to it of some records that were picked at random. */
export type Tags = { draw: number; topic: number }

export interface SizedFilter {
  filter: Filter
  passes(tags: Tags): boolean
}

type Records = Pick<DataSet, 'base' | 'metric'>

function topicsOf({ base, metric }: Records, centres: Float32Array[]): number[] {
  const space = spaceOf(base, metric)
  const table = tableOf(space, centres)
  return [...chunks(base, BLOCK_ROWS)].flatMap((block) => {
    const probes = tableOf(space, block)
    return block.map((_, i) => {
      const far = remoteness(metric, table, probes.row(i))
      let nearest = 0
      for (let topic = 1; topic < centres.length; topic++) if (far[topic] < far[nearest]) nearest = topic
      return nearest
    })
  })
}

export class SizedFilters {
  /** Of each record. */
  readonly tags: Tags[]
  private readonly topics: Array<{ topic: number; centre: Float32Array; size: number }>

  constructor(
    private readonly records: Records,
    private readonly random: Random,
  ) {
    const { base } = records
    const centres = sampleOf(base, Math.min(MOST_TOPICS, Math.ceil(base.length / 10)), random)
    const draws = sampleOf(upTo(base.length), base.length, random)
    this.tags = topicsOf(records, centres).map((topic, row) => ({ draw: draws[row], topic }))
    this.topics = [...groupBy(this.tags, ({ topic }) => topic)].map(([topic, members]) => {
      return { topic, centre: centres[topic], size: members.length }
    })
  }

  /** What passes has nothing to do with the vectors, or else lies in the topics that are farthest from the query. */
  next(layout: Layout, share: number, query: Float32Array): SizedFilter {
    if (layout === 'independent') {
      const { condition, passes } = this.someDraws(share)
      return { filter: { must: [condition] }, passes }
    }
    const wanted = share * this.tags.length
    const { topics, size } = this.farthestTopics(query, wanted)
    const part = size > OVERSHOOT * wanted ? this.someDraws(wanted / size) : undefined
    return {
      filter: { must: [{ key: 'topic', match: { any: [...topics] } }, ...(part ? [part.condition] : [])] },
      passes: (tags) => topics.has(tags.topic) && (part?.passes(tags) ?? true),
    }
  }

  /** Its bounds are fractions, so no two are alike. */
  private someDraws(share: number): { condition: Condition; passes: SizedFilter['passes'] } {
    const gte = this.random() * (1 - share) * this.tags.length
    const lt = gte + share * this.tags.length
    return { condition: { key: 'draw', range: { gte, lt } }, passes: ({ draw }) => draw >= gte && draw < lt }
  }

  /** As few as hold that many records. */
  private farthestTopics(query: Float32Array, records: number): { topics: Set<number>; size: number } {
    const ranked = this.topics
      .map((each) => ({ ...each, far: distance(this.records.metric, query, each.centre) }))
      .sort((a, b) => b.far - a.far)
    const taken = { topics: new Set<number>(), size: 0 }
    for (const { topic, size } of ranked) {
      if (taken.size >= records) break
      taken.topics.add(topic)
      taken.size += size
    }
    return taken
  }
}
