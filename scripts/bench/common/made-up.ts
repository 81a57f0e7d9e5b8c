// Seeded numbers, ids and vectors.
import type { Random } from '../../../src/core/ports.ts'
import { lengthOf } from './data.ts'

const NOISE_POOL = 2 ** 20
/** The length of a blend's noise, as a share of its first row's. */
const NOISE = 0.2

export const gaussian = (random: Random): number =>
  Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random())

export const gaussianVector = (dimensions: number, random: Random): Float32Array =>
  new Float32Array(dimensions).map(() => gaussian(random))

export const anyOf = <T>(items: readonly T[], random: Random): T => items[Math.floor(random() * items.length)]

/** Has the shape of a random UUID. */
export function uuid(random: Random): string {
  const bytes = Buffer.alloc(16)
  for (let at = 0; at < bytes.length; at += 4) bytes.writeUInt32BE(random() * 2 ** 32, at)
  return bytes.toString('hex').replace(/(.{8})(.{4}).(.{3}).(.{3})/, '$1-$2-4$3-a$4-')
}

/** Gives ever new vectors that resemble the rows: one of them, blended with up to half of another, plus noise. */
export function blender(rows: readonly Float32Array[], random: Random): () => Float32Array {
  const dimensions = rows[0].length
  // Drawing each number anew would take longer than storing the vector.
  const pool = gaussianVector(NOISE_POOL + dimensions, random)
  return () => {
    const [first, second] = [anyOf(rows, random), anyOf(rows, random)]
    const share = random() / 2
    const noise = pool.subarray(Math.floor(random() * NOISE_POOL))
    const loudness = (NOISE * lengthOf(first)) / Math.sqrt(dimensions)
    const blend = new Float32Array(dimensions)
    for (let i = 0; i < dimensions; i++) blend[i] = (1 - share) * first[i] + share * second[i] + loudness * noise[i]
    return blend
  }
}
