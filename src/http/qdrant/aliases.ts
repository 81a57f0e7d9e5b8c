// Making, moving and listing aliases.
import { type Context, Hono } from 'hono'
import * as v from 'valibot'
import { checkScopeName } from '../../core/checks.ts'
import { printable } from '../../core/text.ts'
import type { Database } from '../../index.ts'
import { answer, HttpError } from '../answers.ts'
import { bodyOf, fields } from '../body.ts'
import { ALIAS_LABEL, ifFound, nameTaken, noCollection, scopeOf, targetIn, targetOf } from './names.ts'

const action = v.pipe(
  fields({
    create_alias: v.optional(fields({ collection_name: v.string(), alias_name: v.string() })),
    delete_alias: v.optional(fields({ alias_name: v.string() })),
    rename_alias: v.optional(fields({ old_alias_name: v.string(), new_alias_name: v.string() })),
  }),
  v.check((named) => Object.keys(named).length === 1, 'must name one action'),
)
const changing = fields({ actions: v.array(action) })

/** What each alias that the actions name comes to stand for. It changes nothing, so one bad action refuses all. */
async function outcomeOf(
  database: Database,
  actions: Array<v.InferOutput<typeof action>>,
): Promise<Map<string, string | undefined>> {
  const targets = new Map<string, string | undefined>()
  const lookUp = async (name: string): Promise<{ isCollection: boolean; target?: string }> => {
    checkScopeName(name)
    if (targets.has(name)) return { isCollection: false, target: targets.get(name) }
    const scope = await ifFound(database.scope(name))
    const target = scope && (await targetOf(scope))
    return { isCollection: scope !== undefined && target === undefined, target }
  }
  const point = async (alias: string, target: string): Promise<void> => {
    if ((await lookUp(alias)).isCollection) throw nameTaken(alias)
    targets.set(alias, target)
  }
  for (const { create_alias: created, delete_alias: deleted, rename_alias: renamed } of actions) {
    if (created !== undefined) {
      if (!(await lookUp(created.collection_name)).isCollection) throw noCollection(created.collection_name)
      await point(created.alias_name, created.collection_name)
    }
    if (deleted !== undefined && (await lookUp(deleted.alias_name)).target !== undefined)
      targets.set(deleted.alias_name, undefined)
    if (renamed !== undefined) {
      const { target } = await lookUp(renamed.old_alias_name)
      if (target === undefined)
        throw new HttpError(404, `Not found: Alias ${printable(renamed.old_alias_name)} does not exists!`)
      targets.set(renamed.old_alias_name, undefined)
      await point(renamed.new_alias_name, target)
    }
  }
  return targets
}

export async function aliasesOf(
  database: Database,
  collection?: string,
): Promise<Array<{ alias_name: string; collection_name: string }>> {
  return (await database.scopes()).flatMap((scope) => {
    const target = targetIn(scope)
    const isWanted = target !== undefined && (collection ?? target) === target
    return isWanted ? { alias_name: scope.name, collection_name: target } : []
  })
}

async function change(c: Context): Promise<void> {
  const database = c.get('database')
  const targets = await outcomeOf(database, bodyOf(c, changing).actions)
  // The new names first, so that a failure on the way loses none.
  for (const [alias, target] of targets)
    if (target !== undefined) await (await database.scope(alias, { vectors: {} })).setLabel(ALIAS_LABEL, target)
  for (const [alias, target] of targets) if (target === undefined) await ifFound(database.drop(alias))
}

export const aliasRoutes = new Hono()
  .get('/aliases', async (c) => answer(c, { aliases: await aliasesOf(c.get('database')) }))
  .get('/collections/:collection/aliases', async (c) =>
    answer(c, { aliases: await aliasesOf(c.get('database'), (await scopeOf(c)).name) }),
  )
  .post('/collections/aliases', async (c) => {
    await change(c)
    return answer(c, true)
  })
