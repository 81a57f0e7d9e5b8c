// Writes to one record that reach different peers at once. Each resolves to a line for the report, or throws.
import assert from 'node:assert/strict'
import { type Database, NotFoundError, type Scope } from '../../src/index.ts'

const IDS = Array.from({ length: 50 }, (_, i) => `p${i}`)

async function filled(databases: Database[], name: string): Promise<Scope[]> {
  const scope = await databases[0].scope(name, { dimensions: 1 })
  await scope.upsert(IDS.map((id, i) => ({ id, vector: [i] })))
  return Promise.all(databases.map((database) => database.scope(name)))
}

export async function raceKeys(databases: Database[]): Promise<string> {
  const scopes = await filled(databases, 'keys')
  for (const id of IDS) await Promise.all(scopes.map((scope, i) => scope.update(id, { set: { [`k${i}`]: i } })))
  const complete = (await scopes[0].get(IDS)).filter(({ payload }) => Object.keys(payload).length === scopes.length)
  assert.equal(complete.length, IDS.length, `only ${complete.length} of ${IDS.length} records have every key`)
  return `${scopes.length} peers each set a key of one record at once: ${complete.length} of ${IDS.length} have every key`
}

export async function raceDeletes(databases: Database[]): Promise<string> {
  const [editing, deleting, reading] = await filled(databases, 'deletes')
  let late = 0
  for (const id of IDS) {
    const edit = editing.update(id, { set: { k: 1 } }).catch((error: unknown) => {
      if (!(error instanceof NotFoundError)) throw error
      late++
    })
    await Promise.all([edit, deleting.delete([id])])
  }
  const left = [...(await reading.get(IDS)), ...(await reading.query([0], { exact: true })).hits].map(({ id }) => id)
  assert.equal(left.length, 0, `deleted records came back: ${left.join(', ')}`)
  return `One peer sets a key while another deletes: 0 of ${IDS.length} came back; ${late} edits found the record gone`
}
