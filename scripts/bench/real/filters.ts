import { groupBy } from '../../../src/core/collections.ts'
import { squaredDistance } from '../../../src/core/vectors.ts'
import type { Filter, QueryResult, Scope } from '../../../src/index.ts'
import { type DataSet, exactNeighbours, readPayloads } from '../common/data.ts'
import { mean, type Quality, qualityOf, rowsOf, upTo } from '../common/measures.ts'

type Label = string | number

/** Passes the records that have one of the labels, if any are named, and a row below the bound, if there is one. */
interface Test {
  labels?: Label[]
  below?: number
}

export interface Filtered extends Quality {
  filter: string
  queries: number
  /** The mean share of the records that pass. */
  share: number
  /** Answers with fewer than k hits though more pass, and hits that do not pass. */
  short: number
  wrong: number
}

/** The `label` of each record's payload, if the set has that. */
export async function readLabels(data: DataSet): Promise<Label[] | undefined> {
  const labels = (await readPayloads(data))?.map(({ label }) => label)
  return labels?.every((label) => label !== undefined) ? (labels as Label[]) : undefined
}

function filterOf({ labels, below }: Test): Filter {
  const byLabel = labels === undefined ? [] : [{ key: 'label', match: { any: labels } }]
  return { must: [...byLabel, ...(below === undefined ? [] : [{ key: 'row', range: { lt: below } }])] }
}

/** Each kind of filter by name, as a function of the query and its number. */
function kindsOf({ base, dimensions }: DataSet, labels: Label[]): Record<string, (q: Float32Array, i: number) => Test> {
  const classes = [...groupBy(upTo(base.length), (row) => labels[row])].map(([label, rows]) => {
    const centre = new Float32Array(dimensions)
    for (const row of rows) for (let i = 0; i < dimensions; i++) centre[i] += base[row][i] / rows.length
    return { label, centre }
  })
  const farthest = (query: Float32Array): Label => {
    const distances = classes.map(({ centre }) => squaredDistance(query, centre))
    return classes[distances.indexOf(Math.max(...distances))].label
  }
  const rows = (share: number): number => Math.ceil(share * base.length)
  const half = classes.slice(0, classes.length >> 1).map(({ label }) => label)
  return {
    'half of the rows': () => ({ below: rows(0.5) }),
    'half of the labels': () => ({ labels: half }),
    'a tenth of the rows': () => ({ below: rows(0.1) }),
    'each label in turn': (_, i) => ({ labels: [classes[i % classes.length].label] }),
    'the farthest label': (query) => ({ labels: [farthest(query)] }),
    'a hundredth of the rows': () => ({ below: rows(0.01) }),
    'a tenth of the farthest label': (query) => ({ labels: [farthest(query)], below: rows(0.1) }),
    'one row in 2,000': () => ({ below: rows(0.0005) }),
    'five rows': () => ({ below: 5 }),
  }
}

/** Default queries with filters, against an exact search of the records that pass. */
export async function measureFilters(scope: Scope, data: DataSet, labels: Label[], count: number): Promise<Filtered[]> {
  const queries = data.report.vectors.slice(0, count)
  const figures: Filtered[] = []
  for (const [filter, testFor] of Object.entries(kindsOf(data, labels))) {
    const asked = queries.map((vector, i) => ({ vector, test: testFor(vector, i) }))
    const results: QueryResult[] = []
    const truth: number[][] = []
    const shares: number[] = []
    let wrong = 0
    for (const group of groupBy(asked, ({ test }) => JSON.stringify(test)).values()) {
      const [{ test }] = group
      const passes = (row: number): boolean =>
        row < (test.below ?? Infinity) && (test.labels?.includes(labels[row]) ?? true)
      const passing = upTo(data.base.length).filter(passes)
      const vectors = group.map(({ vector }) => vector)
      truth.push(...(await exactNeighbours(data.base, passing, vectors)))
      const answers = await scope.queryMany(vectors, { filter: filterOf(test) })
      wrong += answers.flatMap(rowsOf).filter((row) => !passes(row)).length
      results.push(...answers)
      shares.push(...group.map(() => passing.length / data.base.length))
    }
    const short = results.filter(({ hits }, i) => hits.length < truth[i].length).length
    figures.push({ filter, queries: queries.length, share: mean(shares), ...qualityOf(results, truth), short, wrong })
  }
  return figures
}
