// npm run qdrant -- PROGRAM [ARGUMENT…]
// Runs a program against a new swarm of four, whose HTTP addresses it finds in SEMORD_URLS.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { listenHttp } from '../../src/http/index.ts'
import { createNode, type ScopeOptions, type SemordNode } from '../../src/index.ts'

const PEERS = 4
/** Qdrant's routes cannot ask for it, and without it a few hundred points would lie on one arc. */
const SPREAD = { recordsPerPeer: 30, replicas: 2 }
const SCOPES: Record<string, ScopeOptions> = {
  'spread-plain': { dimensions: 6, metric: 'l2' },
  'spread-hybrid': {
    vectors: {
      text: { dimensions: 8, metric: 'cosine' },
      image: { dimensions: 4, metric: 'dot' },
      place: { dimensions: 3 },
    },
    sparse: { terms: {}, rare: { idf: true } },
  },
}

const [program, ...args] = process.argv.slice(2)
if (program === undefined) {
  console.error('Give the program to run: see "Against Qdrant" in docs/testing.md.')
  process.exit(2)
}

const folder = mkdtempSync(join(tmpdir(), 'semord-qdrant-'))
const nodes: SemordNode[] = []
const servers: Array<Awaited<ReturnType<typeof listenHttp>>> = []
try {
  for (let i = 0; i < PEERS; i++) {
    nodes.push(await createNode({ data: join(folder, `peer-${i}`), bootstrap: nodes[0]?.addresses ?? [] }))
    servers.push(await listenHttp({ port: 0 }))
    servers[i].serve(nodes[i])
  }
  await nodes[0].status({ wait: true })
  for (const [name, settings] of Object.entries(SCOPES)) await nodes[0].scope(name, { ...settings, ...SPREAD })
  const env = { ...process.env, SEMORD_URLS: servers.map(({ url }) => url).join(' '), PYTHONDONTWRITEBYTECODE: '1' }
  const [code] = await once(spawn(program, args, { env, stdio: 'inherit' }), 'exit')
  process.exitCode = code ?? 1
  for (const { name, count, hosts, epoch } of (await nodes[0].status()).scopes)
    if (name in SCOPES && count > 0)
      console.log(`${name} ended with ${count} points on ${hosts} peers, in epoch ${epoch}`)
} finally {
  await Promise.all(servers.map((server) => server.close()))
  await Promise.all(nodes.map((node) => node.close()))
  rmSync(folder, { recursive: true })
}
