// The filters that clients use. Each has a form for the library, and a plain test that shares no code with it.
import type { Random } from '../../src/core/ports.ts'
import type { Condition, Filter } from '../../src/filter/index.ts'
import { anyUser, type Fields, PHRASE, RANKS, type User, valuesAt } from './payloads.ts'

export type Selection =
  | { users: User[] }
  | { ranks: [from: number, to: number] }
  | { phrase: string }
  | { not: Selection }
  | { all: Selection[] }
  | { either: Selection[] }

export function passes(selection: Selection, payload: Fields): boolean {
  if ('users' in selection) return valuesAt(payload, 'user').some((user) => selection.users.includes(user))
  if ('phrase' in selection) return payload.note.includes(selection.phrase)
  if ('not' in selection) return !passes(selection.not, payload)
  if ('all' in selection) return selection.all.every((part) => passes(part, payload))
  if ('either' in selection) return selection.either.some((part) => passes(part, payload))
  return payload.rank !== undefined && payload.rank >= selection.ranks[0] && payload.rank <= selection.ranks[1]
}

function conditionOf(selection: Selection): Condition {
  if ('ranks' in selection) return { key: 'rank', range: { gte: selection.ranks[0], lte: selection.ranks[1] } }
  if ('phrase' in selection) return { key: 'note', match: { phrase: selection.phrase } }
  if (!('users' in selection)) return filterOf(selection)
  const { users } = selection
  return { key: 'user', match: users.length === 1 ? { value: users[0] } : { any: users } }
}

export function filterOf(selection: Selection): Filter {
  if ('not' in selection) return { must_not: [conditionOf(selection.not)] }
  if ('either' in selection) return { should: selection.either.map(conditionOf) }
  return { must: ('all' in selection ? selection.all : [selection]).map(conditionOf) }
}

const oneUser = (random: Random): Selection => ({ users: [anyUser(random)] })

function someRanks(random: Random): Selection {
  const from = Math.floor(RANKS * random())
  return { ranks: [from, from + Math.floor(4 * random())] }
}

/** Passes few records, as befits a delete. */
export function narrowSelection(random: Random): Selection {
  return { all: [oneUser(random), someRanks(random)] }
}

export function anySelection(random: Random): Selection {
  const draw = 100 * random()
  if (draw < 35) return oneUser(random)
  if (draw < 47) return { users: [anyUser(random), anyUser(random), anyUser(random)] }
  if (draw < 59) return someRanks(random)
  if (draw < 69) return { not: oneUser(random) }
  if (draw < 81) return narrowSelection(random)
  // It names a user, yet other users' records pass.
  if (draw < 89) return { either: [oneUser(random), someRanks(random)] }
  return { all: [oneUser(random), { phrase: PHRASE }] }
}
