// A record's payload, and which vectors it has, follow from its id and stamp, so the checker knows what each write stored.
import type { Random } from '../../src/core/ports.ts'
import { seededRandom } from '../../src/core/random.ts'
import type { Stamped } from './history.ts'

export type User = string | number

/** The number and its text are two users to a filter, and one tenant to the placement. */
const USERS: User[] = ['ann', 'bob', 'cy', 7, 'di', '7']
export const RANKS = 8
/** The same words in each, so that an index of words cannot tell them apart. */
const NOTES = ['red fox den', 'den fox red']
export const PHRASE = 'red fox'

export type Fields = { id: string; stamp: number; note: string; user?: User | User[]; rank?: number }
export type Key = 'user' | 'rank'

/** The first has two fifths of the draws. */
export function anyUser(random: Random): User {
  return USERS[Math.floor(USERS.length * random() ** 2)]
}

export const idOf = (number: number): string => `r${number}`

function usersOf(random: Random, sharing: boolean): Fields['user'] {
  const [draw, user, other] = [random(), anyUser(random), anyUser(random)]
  if (draw < 0.08) return undefined
  if (draw < 0.16) return [user]
  return sharing && draw < 0.3 && other !== user ? [user, other] : user
}

/** An even id keeps its user through updates. With `sharing`, some records have two users. */
export function payloadOf({ id, stamp }: Stamped, sharing: boolean): Fields {
  const random = seededRandom(~stamp)
  const number = Number(id.slice(1))
  const note = NOTES[Math.floor(NOTES.length * random())]
  const rank = random() < 0.05 ? undefined : Math.floor(RANKS * random())
  const user = usersOf(number % 2 === 0 ? seededRandom(2 ** 30 + number) : random, sharing)
  return { id, stamp, note, ...(user !== undefined && { user }), ...(rank !== undefined && { rank }) }
}

export function valuesAt(payload: Fields, key: Key): User[] {
  return [payload[key] ?? []].flat()
}

/** In a scope with several: the unnamed vector, another dense one and a sparse one. */
export const VECTOR_NAMES = ['', 'title', 'terms'] as const
export type VectorName = (typeof VECTOR_NAMES)[number]

/** There each is missing from a record in four, so some have none. */
export function hasVector(stamp: number, name: VectorName): boolean {
  return seededRandom(2 ** 29 + VECTOR_NAMES.length * stamp + VECTOR_NAMES.indexOf(name))() >= 0.25
}
