import { existsSync } from 'node:fs'
import { open, readFile } from 'node:fs/promises'
import { basename, join, resolve } from 'node:path'
import { setImmediate as turn } from 'node:timers/promises'
import { chunks } from '../../../src/core/collections.ts'
import type { Payload } from '../../../src/core/json.ts'
import type { Random } from '../../../src/core/ports.ts'
import { distance, dot, type Metric, normalised, squaredDistance } from '../../../src/core/vectors.ts'
import { remoteness, Space } from '../../../src/vhash/space.ts'
import { Table } from '../../../src/vhash/table.ts'
import { K, upTo } from './measures.ts'

/** Rows compared with every query at a time: few enough to stay in the cache. */
const BLOCK_ROWS = 512
/** Far more than the error of 16-bit rows, as a share of the two squared lengths. */
const ROUNDING = 1e-3

export interface Queries {
  vectors: Float32Array[]
  /** For each, the rows of its K nearest records. */
  truth: number[][]
}

export interface DataSet {
  name: string
  folder: string
  dimensions: number
  /** What real peers store it under. The truth is Euclidean: on rows of unit length, cosine gives the same order. */
  metric: Metric
  base: Float32Array[]
  /** From the first half of the query file: for choosing any setting. */
  tuning: Queries
  /** From the second half: for every figure. */
  report: Queries
}

/** The first rows of an .fvecs or .ivecs file, as views of one buffer, and how many the file has. */
export async function readVecs(path: string, limit = Infinity): Promise<{ rows: Float32Array[]; total: number }> {
  const file = await open(path)
  try {
    const { size } = await file.stat()
    const step = (await file.read(Buffer.alloc(4), 0, 4, 0)).buffer.readInt32LE() + 1
    if (step < 2 || size % (4 * step) !== 0) throw new Error(`${path} is not in TEXMEX form`)
    const total = size / (4 * step)
    const all = new Float32Array(Math.min(total, limit) * step)
    for (let at = 0; at < all.byteLength; ) {
      const piece = new Uint8Array(all.buffer, at, Math.min(2 ** 28, all.byteLength - at))
      at += (await file.read(piece, 0, piece.length, at)).bytesRead
    }
    return { total, rows: upTo(all.length / step).map((row) => all.subarray(row * step + 1, (row + 1) * step)) }
  } finally {
    await file.close()
  }
}

export const nameOf = (folder: string): string => basename(resolve(folder))

export function randomVectors(count: number, dimensions: number, random: Random): Float32Array[] {
  return upTo(count).map(() => new Float32Array(dimensions).map(random))
}

/** A folder's own `base.fvecs`, or the name that the TEXMEX corpus gives it, such as `sift/sift_base.fvecs`. */
export function fileOf(folder: string, name: 'base.fvecs' | 'query.fvecs' | 'truth.ivecs'): string {
  const corpus = join(folder, `${nameOf(folder)}_${name.replace('truth', 'groundtruth')}`)
  return existsSync(corpus) ? corpus : join(folder, name)
}

/** With fewer `records` than the set has, it takes the first ones, and finds the truth anew. */
export async function loadData(folder: string, size: { records?: number; queries: number }): Promise<DataSet> {
  const { rows: base, total } = await readVecs(fileOf(folder, 'base.fvecs'), size.records)
  const { rows: queries } = await readVecs(fileOf(folder, 'query.fvecs'))
  const given = base.length === total ? (await readVecs(fileOf(folder, 'truth.ivecs'))).rows : undefined
  const half = queries.length >> 1
  const from = async (first: number): Promise<Queries> => {
    const end = first + Math.min(half, size.queries)
    const vectors = queries.slice(first, end)
    const truth = given?.slice(first, end).map((row) => [...new Int32Array(row.buffer, row.byteOffset, K)])
    return { vectors, truth: truth ?? (await exactNeighbours(base, upTo(base.length), vectors)) }
  }
  const name = nameOf(folder)
  const metric = name === 'passages' ? 'cosine' : 'l2'
  return { name, folder, dimensions: base[0].length, metric, base, tuning: await from(0), report: await from(half) }
}

/** One for each record, if the set has any. */
export async function readPayloads({ folder, base }: DataSet): Promise<Payload[] | undefined> {
  const file = join(folder, 'payload.jsonl')
  if (!existsSync(file)) return undefined
  return (await readFile(file, 'utf8')).split('\n', base.length).map((line) => JSON.parse(line))
}

export function flatten(vectors: readonly Float32Array[]): Float32Array {
  const flat = new Float32Array(vectors.length * vectors[0].length)
  for (const [i, vector] of vectors.entries()) flat.set(vector, i * vector.length)
  return flat
}

export function tableOf(space: Space, vectors: readonly Float32Array[]): Table {
  const table = new Table(vectors.length, space.origin.length)
  for (const [i, vector] of vectors.entries()) space.packInto(table, i, vector)
  return table
}

export function spaceOf(vectors: readonly Float32Array[], metric: Metric = 'l2'): Space {
  return Space.around(flatten(vectors.slice(0, 1000)), vectors[0].length, metric)
}

export const lengthOf = (vector: Float32Array): number => Math.sqrt(dot(vector, vector))

/**
 * For each query, the k nearest of these rows. The SIMD kernel only rules rows out; the rest are compared as floats.
 * It lets the event loop turn, since a peer may live in this process.
 */
export async function exactNeighbours(
  base: readonly Float32Array[],
  rows: readonly number[],
  queries: readonly Float32Array[],
  { k = K, metric = 'l2' }: { k?: number; metric?: Metric } = {},
): Promise<number[][]> {
  // Products are taken from zero, since another origin would shift them.
  const space = metric === 'dot' ? new Space(metric, new Float32Array(base[0].length)) : spaceOf(base, metric)
  // The kernel gives squared distances, of unit vectors under cosine, or minus twice the product.
  const onKernelScale = (a: Float32Array, b: Float32Array): number =>
    metric === 'l2' ? squaredDistance(a, b) : 2 * distance(metric, a, b)
  const probes = tableOf(space, queries)
  const squares = queries.map((query) => squaredDistance(metric === 'cosine' ? normalised(query) : query, space.origin))
  const nearest = queries.map((): Array<{ row: number; far: number }> => [])
  for (const block of chunks(rows, BLOCK_ROWS)) {
    const vectors = block.map((row) => base[row])
    const table = tableOf(space, vectors)
    const longest = metric === 'dot' ? Math.max(...vectors.map(lengthOf)) : 0
    for (const [q, best] of nearest.entries()) {
      const rough = remoteness(metric, table, probes.row(q))
      const bar = best[k - 1]?.far ?? Infinity
      const roughBar = bar + ROUNDING * (metric === 'dot' ? longest * Math.sqrt(squares[q]) : bar + squares[q])
      for (let i = 0; i < block.length; i++) {
        if (rough[i] > roughBar) continue
        const far = onKernelScale(queries[q], vectors[i])
        if (far < bar) best.push({ row: block[i], far })
      }
      if (best.length > k || bar === Infinity) best.sort((a, b) => a.far - b.far).splice(k)
    }
    await turn()
  }
  return nearest.map((best) => best.map(({ row }) => row))
}
