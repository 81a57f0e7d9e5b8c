// npm run rehearse-edits
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../../src/core/errors.ts'
import type { Database } from '../../src/index.ts'
import { Child } from '../chaos/child.ts'
import { countThroughKills } from './counter.ts'
import { raceDeletes, raceKeys } from './races.ts'

const PEERS = 4

const folder = mkdtempSync(join(tmpdir(), 'semord-edits-'))

function fail(error: unknown): never {
  console.error(`The rehearsal failed: ${messageOf(error)}\nThe peers' data and logs are in ${folder}`)
  process.exit(1)
}

const peers = Array.from({ length: PEERS }, (_, i) => new Child(join(folder, `peer-${i}`), fail))
process.on('exit', () => {
  for (const peer of peers) peer.kill()
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => fail(signal))

try {
  console.log(`Starting ${PEERS} peers in ${folder}`)
  for (const peer of peers) await peer.start(peers.flatMap(({ link }) => link?.address ?? []))
  const databases = peers.map(({ link }) => link?.database as Database)
  await databases[0].status({ wait: true })
  console.log(await raceKeys(databases.slice(0, 3)))
  console.log(await raceDeletes(databases))
  console.log(await countThroughKills(peers))
  await Promise.all(peers.map((peer) => peer.kill()))
  rmSync(folder, { recursive: true })
} catch (error) {
  fail(error)
}
