// npm run rehearse-upgrade -- --old DIR
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Command } from 'commander'
import { messageOf } from '../../src/core/errors.ts'
import { buildOldCommit, loadBuild, OLD_COMMIT, ROOT } from './builds.ts'
import { PeerProcess } from './peer-process.ts'
import { Rehearsal } from './rehearsal.ts'

const PEERS = 4

const flags = new Command('npm run rehearse-upgrade --')
  .description(`Upgrades a swarm of commit ${OLD_COMMIT} to this checkout, one peer at a time, while it serves.`)
  .option('--old <dir>', `a built checkout of any release; by default ${OLD_COMMIT} is built from the history`)
  .parse()
  .opts<{ old?: string }>()

const folder = mkdtempSync(join(tmpdir(), 'semord-upgrade-'))

function fail(error: unknown): never {
  console.error(`The rehearsal failed: ${messageOf(error)}\nThe peers' data and logs are in ${folder}`)
  process.exit(1)
}

const peers = Array.from({ length: PEERS }, (_, i) => new PeerProcess(join(folder, `peer-${i}`), fail))
process.on('exit', () => {
  for (const peer of peers) peer.kill()
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => fail(signal))

try {
  if (flags.old === undefined) console.log(`Building commit ${OLD_COMMIT}, which takes a few minutes`)
  const oldBuild = await loadBuild('old', flags.old ?? buildOldCommit(join(folder, 'old')))
  const newBuild = await loadBuild('new', ROOT)
  console.log(`Starting ${PEERS} old peers in ${folder}`)
  await new Rehearsal(peers, oldBuild, newBuild).run()
  await Promise.all(peers.map((peer) => peer.stop()))
  rmSync(folder, { recursive: true })
} catch (error) {
  fail(error)
}
