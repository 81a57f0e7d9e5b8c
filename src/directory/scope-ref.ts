// Which scope a client's call means. A handle follows its records into a namesake, and goes on with a scope that was
// made anew after its own was dropped. It never passes to any other. No I/O.
import { ScopeConflictError, ScopeNotFoundError, type SemordError, UnavailableError } from '../core/errors.ts'
import { quote } from '../core/text.ts'
import type { Catalogue } from './catalogue.ts'
import { conflictNameOf, conflictText } from './namesakes.ts'
import type { Scope } from './scope-entry.ts'

export interface ScopeRef {
  scope: string
  /** Of the scope that the caller opened under that name. A client of format 1 gives none. */
  scopeId?: bigint
}

type Known = Pick<Catalogue, 'get' | 'isDropped' | 'find' | 'namesakes' | 'standingOf'>

export function becomingOne({ name }: Scope): UnavailableError {
  return new UnavailableError(`two scopes named ${quote(name)} are becoming one`)
}

/** The scope, or why there is none. */
export function meantBy({ scope: name, scopeId }: ScopeRef, known: Known): Scope | SemordError {
  // Of a scope that a vacuum has cleared, only the id is left.
  const isCleared = scopeId !== undefined && known.get(scopeId) === undefined && known.isDropped(scopeId)
  const scope = scopeId === undefined || isCleared ? known.find(name) : known.get(scopeId)
  if (scope === undefined || (scope.name !== name && conflictNameOf(scope) !== name)) return notFound(name, known)
  const { kind, winner } = known.standingOf(scope)
  if (kind === 'dropped') return successorOf(scope, name, known)
  const heir = kind === 'moving' || kind === 'moved' ? winner : scope
  const standing = heir === scope ? { kind, winner } : known.standingOf(heir)
  if (standing.kind === 'named' || (standing.kind === 'apart' && name !== heir.name)) return heir
  return standing.kind === 'apart' ? new ScopeConflictError(conflictText(heir, standing.winner)) : becomingOne(heir)
}

function successorOf(dropped: Scope, name: string, known: Known): Scope | SemordError {
  const later = known.namesakes(name).filter(({ entry }) => entry.createdAt > dropped.entry.createdAt)
  // The handle may have gone on with one that has lost the name since.
  const loser = later.find(
    (scope) => scope.entry.generation > dropped.entry.generation && known.standingOf(scope).kind === 'apart',
  )
  if (loser !== undefined) return new ScopeConflictError(conflictText(loser, known.standingOf(loser).winner))
  return later.find((scope) => scope === known.find(name)) ?? notFound(name, known)
}

function notFound(name: string, known: Known): ScopeNotFoundError {
  if (known.find(name) === undefined) return new ScopeNotFoundError(`there is no scope ${quote(name)}`)
  return new ScopeNotFoundError(
    `the scope that was opened as ${quote(name)} is not here, and another has that name; open that one`,
  )
}
