// npm run rehearse-absences
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../../src/core/errors.ts'
import { Child } from '../chaos/child.ts'
import { behindAlone, stoppedCleanly, writtenAlone } from './scenarios.ts'

const folder = mkdtempSync(join(tmpdir(), 'semord-absences-'))
const children: Child[] = []

function fail(error: unknown): never {
  console.error(`The rehearsal failed: ${messageOf(error)}\nThe peers' data and logs are in ${folder}`)
  process.exit(1)
}

async function rehearse(scenario: (peers: Child[]) => Promise<string>, size: number): Promise<void> {
  const peers = Array.from({ length: size }, (_, i) => new Child(join(folder, `${scenario.name}-${size}-${i}`), fail))
  children.push(...peers)
  console.log(await scenario(peers))
  await Promise.all(peers.map((peer) => peer.kill()))
}

process.on('exit', () => {
  for (const child of children) child.kill()
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => fail(signal))

try {
  await rehearse(stoppedCleanly, 2)
  // These mostly wait.
  await Promise.all([rehearse(writtenAlone, 4), rehearse(behindAlone, 3), rehearse(behindAlone, 2)])
  rmSync(folder, { recursive: true })
} catch (error) {
  fail(error)
}
