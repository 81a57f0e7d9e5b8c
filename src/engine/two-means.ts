import type { Random } from '../core/ports.ts'
import type { Space } from './space.ts'

const ROUNDS = 4

/** Writes two centres for the rows. False, with the centres in any state, if the rows cannot be told apart. */
export function twoMeans(space: Space, rows: number[], centres: [number, number], random: Random): boolean {
  const [toFirst, toSecond] = [new Float32Array(rows.length), new Float32Array(rows.length)]
  space.copy(rows[Math.floor(random() * rows.length)], centres[0])
  space.distances(centres[0], rows, toFirst)
  // The farther a row lies from the first centre, the likelier it is to be the second.
  let left = random() * toFirst.reduce((sum, square) => sum + square, 0)
  const second = toFirst.findIndex((square) => {
    left -= square
    return left < 0
  })
  if (second < 0) return false
  space.copy(rows[second], centres[1])

  for (let round = 0; round < ROUNDS; round++) {
    if (round > 0) space.distances(centres[0], rows, toFirst)
    space.distances(centres[1], rows, toSecond)
    const sides = [rows.filter((_, i) => toFirst[i] <= toSecond[i]), rows.filter((_, i) => toFirst[i] > toSecond[i])]
    if (sides.some((side) => side.length === 0)) return false
    space.mean(sides[0], centres[0])
    space.mean(sides[1], centres[1])
  }
  return true
}
