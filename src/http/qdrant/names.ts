// What a name stands for. A collection is a scope. An alias is a scope with no vectors, whose label names a collection:
// so no name is both, every peer knows it without asking, and it changes its collection in one step.
import type { Context } from 'hono'
import { printable } from '../../core/text.ts'
import {
  type Database,
  type Scope,
  type ScopeDescription,
  ScopeExistsError,
  ScopeNotFoundError,
  type ScopeOptions,
} from '../../index.ts'

export const ALIAS_LABEL = 'qdrant:alias-of'

export const nameOf = (c: Context): string => c.req.param('collection') as string

// Applications tell these two errors by Qdrant's words for them.
export const noCollection = (name: string): Error =>
  new ScopeNotFoundError(`Not found: Collection \`${printable(name)}\` doesn't exist!`)
export const nameTaken = (name: string): Error =>
  new ScopeExistsError(`Wrong input: Collection \`${printable(name)}\` already exists!`)

const isBare = ({ dimensions, vectors, sparse }: Scope | ScopeDescription): boolean =>
  dimensions + Object.keys({ ...vectors, ...sparse }).length === 0

/** The collection of an alias, and nothing for any other scope. */
export const targetIn = (scope: ScopeDescription): string | undefined =>
  isBare(scope) ? scope.labels[ALIAS_LABEL] : undefined

export const targetOf = async (scope: Scope): Promise<string | undefined> =>
  isBare(scope) ? (await scope.labels())[ALIAS_LABEL] : undefined

export async function ifFound<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call
  } catch (error) {
    if (error instanceof ScopeNotFoundError) return undefined
    throw error
  }
}

export async function createScope(database: Database, name: string, options: ScopeOptions): Promise<Scope> {
  try {
    return await database.scope(name, { ...options, exclusive: true })
  } catch (error) {
    throw error instanceof ScopeExistsError ? nameTaken(name) : error
  }
}

/** The collection of that name or alias. By default it is the one in the request's path. */
export async function scopeOf(c: Context, name: string = nameOf(c)): Promise<Scope> {
  const open = async (wanted: string): Promise<Scope> => {
    const scope = await ifFound(c.get('database').scope(wanted))
    if (scope === undefined) throw noCollection(wanted)
    return scope
  }
  const scope = await open(name)
  const target = await targetOf(scope)
  return target === undefined ? scope : open(target)
}
