// An agent's memory, with each user as a tenant: a search sees one user's memories, and one call forgets them all.
//
//   node docs/examples/agent-memory.mjs
import { randomUUID } from 'node:crypto'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createNode } from 'semord'
import { DIMENSIONS, embed } from './embed.mjs'

const folder = await mkdtemp(join(tmpdir(), 'semord-example-'))
// Two instances of the agent. Each is a peer, and together they are the database.
const first = await createNode({ data: join(folder, 'first') })
const second = await createNode({ data: join(folder, 'second'), bootstrap: first.addresses })

// However many peers the scope grows over, one user's memories lie together, and a search for them goes only there.
const memoryOf = (node) => node.scope('memory', { dimensions: DIMENSIONS, metric: 'cosine', tenant: 'user' })
const where = (fields) => ({ must: Object.entries(fields).map(([key, value]) => ({ key, match: { value } })) })

async function remember(node, user, kind, text) {
  const memory = await memoryOf(node)
  await memory.upsert([{ id: randomUUID(), vector: embed(text), payload: { user, kind, text } }])
}

async function forget(node, user) {
  const memory = await memoryOf(node)
  await memory.delete({ filter: where({ user }) })
}

async function recall(node, user, question, fields = {}) {
  const memory = await memoryOf(node)
  const { hits } = await memory.query(embed(question), { k: 1, filter: where({ ...fields, user }) })
  console.log(`${user}: ${question} -> ${hits[0]?.payload.text ?? 'nothing is known'}`)
}

await remember(first, 'ada', 'taste', 'Likes to drink green tea')
await remember(first, 'ada', 'plan', 'Takes the train to Turin on Friday')
await remember(first, 'bo', 'taste', 'Likes to drink black coffee')

await recall(second, 'ada', 'What to drink?')
await recall(second, 'bo', 'What to drink?')
await recall(second, 'ada', 'Any plans?', { kind: 'plan' })

await forget(second, 'bo')
await recall(first, 'bo', 'What to drink?')

await Promise.all([first.close(), second.close()])
await rm(folder, { recursive: true })
