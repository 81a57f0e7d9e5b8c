// A user's program. check-package.sh compiles and runs it against the installed package.
import assert from 'node:assert/strict'
import { connect, createNode, type Filter, type Hit, ScopeNotFoundError, semord } from 'semord'

const node = await createNode({ data: './peer' })
const notes = await node.scope('notes', { dimensions: 3, metric: 'cosine' })
await notes.upsert([
  { id: 'a', vector: [1, 0, 0], payload: { user: 'u1' } },
  { id: 'b', vector: new Float32Array([0, 1, 0]), payload: { user: 'u2' } },
])

const client = await connect(node.addresses[0] ?? '')
const filter: Filter = { must: [{ key: 'user', match: { value: 'u2' } }] }
const { hits }: { hits: Hit[] } = await (await client.scope('notes')).query([1, 0, 0], { k: 1, filter })
assert.deepEqual(hits, [{ id: 'b', distance: 1, payload: { user: 'u2' } }])
await assert.rejects(client.scope('missing'), ScopeNotFoundError)
assert.equal(typeof semord({ data: './service' }), 'function')

// @ts-expect-error The types must be real ones, not `any`.
await assert.rejects(notes.query([1, 0, 0], { k: 'ten' }))

await client.close()
await node.close()
console.log('A TypeScript program that imports the package compiles and runs.')
