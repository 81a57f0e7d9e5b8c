// The data folder that commit 74321ff wrote, and what it holds.
import { readFileSync } from 'node:fs'
import { cp, mkdtemp } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseJson } from '../../src/core/json.ts'
import type { NewRecord, ScopeDescription } from '../../src/index.ts'

interface Expected {
  peerId: string
  swarm: string
  dropped: string[]
  scopes: Array<{ description: ScopeDescription; records: NewRecord[]; deleted: string[] }>
}

const fixture = fileURLToPath(new URL('../fixtures/format-1/', import.meta.url))

export const expected = parseJson(readFileSync(join(fixture, 'expected.json'), 'utf8')) as Expected

/** The caller removes the copy. */
export async function copyFixture() {
  const data = await mkdtemp(join(tmpdir(), 'semord-format-1-'))
  await cp(join(fixture, 'folder'), data, { recursive: true })
  return data
}

/** Records in a form that compares equal however they were given or read, and in whatever order. */
export function byId(records: NewRecord[]) {
  return new Map(records.map(({ id, vector, payload = {} }) => [id, { vector: [...vector], payload }]))
}
