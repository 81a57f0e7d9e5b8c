// An agent's memory, with a scope for each user: a search sees one user's memories, and one call forgets them all.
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

const memoryOf = (node, user) => node.scope(`memory/${user}`, { dimensions: DIMENSIONS, metric: 'cosine' })

async function remember(node, user, kind, text) {
  const memory = await memoryOf(node, user)
  await memory.upsert([{ id: randomUUID(), vector: embed(text), payload: { kind, text } }])
}

async function recall(node, user, question, filter) {
  const memory = await memoryOf(node, user)
  const { hits } = await memory.query(embed(question), { k: 1, filter })
  console.log(`${user}: ${question} -> ${hits[0]?.payload.text ?? 'nothing is known'}`)
}

await remember(first, 'ada', 'taste', 'Likes to drink green tea')
await remember(first, 'ada', 'plan', 'Takes the train to Turin on Friday')
await remember(first, 'bo', 'taste', 'Likes to drink black coffee')

await recall(second, 'ada', 'What to drink?')
await recall(second, 'bo', 'What to drink?')
await recall(second, 'ada', 'Any plans?', { must: [{ key: 'kind', match: { value: 'plan' } }] })

await second.drop('memory/bo')
await recall(first, 'bo', 'What to drink?')

await Promise.all([first.close(), second.close()])
await rm(folder, { recursive: true })
