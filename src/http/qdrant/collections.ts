// Creating, describing, changing and deleting collections.
import { Hono } from 'hono'
import { type Database, FormatError, type Scope, type ScopeOptions } from '../../index.ts'
import { answer } from '../answers.ts'
import { bodyOf } from '../body.ts'
import { aliasesOf } from './aliases.ts'
import { amendment, creation, noteAmendment, noteCreation, toScopeOptions } from './collection-settings.ts'
import { describe } from './description.ts'
import { createScope, ifFound, nameOf, scopeOf, targetIn, targetOf } from './names.ts'
import { Notes } from './notes.ts'

async function create(database: Database, name: string, options: ScopeOptions): Promise<Scope> {
  try {
    return await createScope(database, name, options)
  } catch (error) {
    // Format 1 passed over declared sparse vectors. mem0 declares one at every start, and does without it.
    if (!(error instanceof FormatError) || options.vectors !== undefined) throw error
    return createScope(database, name, { ...options, sparse: undefined })
  }
}

/** Its aliases go with it. The name of an alias deletes nothing. */
async function remove(database: Database, name: string): Promise<boolean> {
  const scope = await ifFound(database.scope(name))
  if (scope === undefined || (await targetOf(scope)) !== undefined) return false
  for (const { alias_name: alias } of await aliasesOf(database, name)) await ifFound(database.drop(alias))
  return (await ifFound(database.drop(name).then(() => true))) ?? false
}

export const collectionRoutes = new Hono()
  .get('/', async (c) => {
    const scopes = (await c.get('database').scopes()).filter((scope) => targetIn(scope) === undefined)
    return answer(c, { collections: scopes.map(({ name }) => ({ name })) })
  })
  .put('/:collection', async (c) => {
    const given = bodyOf(c, creation)
    const notes = new Notes()
    noteCreation(notes, given)
    await notes.save(await create(c.get('database'), nameOf(c), toScopeOptions(given)))
    return answer(c, true)
  })
  .patch('/:collection', async (c) => {
    const given = bodyOf(c, amendment)
    const scope = await scopeOf(c)
    const notes = new Notes(await scope.labels())
    noteAmendment(notes, given, scope)
    await notes.save(scope)
    return answer(c, true)
  })
  .get('/:collection', async (c) => answer(c, await describe(await scopeOf(c))))
  .delete('/:collection', async (c) => answer(c, await remove(c.get('database'), nameOf(c))))
  .get('/:collection/exists', async (c) => answer(c, { exists: (await ifFound(scopeOf(c))) !== undefined }))
  // To a client, the swarm is one node with one shard.
  .get('/:collection/cluster', async (c) => {
    const shard = { shard_id: 0, points_count: await (await scopeOf(c)).count(), state: 'Active' }
    return answer(c, { peer_id: 0, shard_count: 1, local_shards: [shard], remote_shards: [], shard_transfers: [] })
  })
