// Measures what an index misses at each effort, against exact search.
import type { Random } from '../core/ports.ts'
import type { Slices } from '../core/slices.ts'
import { BANDS, type Evidence, evidenceFor, observe } from './effort.ts'
import { flatScan } from './flat-scan.ts'
import { type Found, Nearest, recallOf } from './nearest.ts'
import type { Vectors } from './vectors.ts'

/** How many stored vectors are tried for each of `BANDS`. A query for more hits says more, and costs more. */
const SAMPLES = [96, 96, 24]

export interface Searcher {
  topEffort: number
  search(query: Float32Array, effort: number, nearest: Nearest): Promise<unknown>
}

/** The share of the true neighbours missed at each whole effort, up to the first that misses none. */
export async function missesOf(
  { topEffort, search }: Searcher,
  query: Float32Array,
  truth: Found[],
  slices: Slices,
  heldOut?: string,
): Promise<number[]> {
  const wanted = truth.map(({ distance }) => distance)
  const misses: number[] = []
  while (misses.length <= topEffort && misses.at(-1) !== 0 && truth.length > 0) {
    const nearest = new Nearest(truth.length + (heldOut === undefined ? 0 : 1))
    await search(query, misses.length, nearest)
    const distances = nearest.found.filter(({ entry }) => entry.id !== heldOut).map(({ distance }) => distance)
    misses.push(1 - recallOf(distances.slice(0, truth.length), wanted))
    if (slices.isOver()) await slices.next()
  }
  return misses
}

/** Asks for the neighbours of some stored vectors, each without itself. Nothing if there are none. */
export async function calibrate(
  vectors: Vectors,
  searcher: Searcher,
  random: Random,
  slices: Slices,
): Promise<Evidence[] | undefined> {
  const { rows } = vectors
  const slots = vectors.slots((slot) => rows.isVisible(slot))
  const questions = Array.from({ length: slots.length > 1 ? SAMPLES[0] : 0 }).flatMap((_, i) => {
    const slot = slots[Math.floor(random() * slots.length)]
    const query = vectors.copyOf(slot)
    const most = Math.max(...BANDS.filter((_, band) => i < SAMPLES[band]))
    return query === undefined ? [] : [{ id: rows.ids.at(slot), query, nearest: new Nearest(most + 1) }]
  })
  if (questions.length === 0) return undefined
  await flatScan(vectors, slots, questions, slices)

  const evidence = BANDS.map(() => evidenceFor(searcher.topEffort))
  for (const { id, query, nearest } of questions) {
    const others = nearest.found.filter(({ entry }) => entry.id !== id)
    for (const [band, k] of BANDS.entries()) {
      if (k < nearest.k) observe(evidence[band], await missesOf(searcher, query, others.slice(0, k), slices, id))
    }
  }
  return evidence.every(({ count }) => count > 0) ? evidence : undefined
}
