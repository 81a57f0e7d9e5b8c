// Tries Semord among Go peers: npm run rehearse-kubo [SCENARIO…]. Needs Linux, root, iproute2 and Kubo's `ipfs`.
import '../../src/node/shim.ts'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../../src/core/errors.ts'
import { Cleanup } from '../../src/node/cleanup.ts'
import { Kubo, prepareNamespace } from './kubo.ts'
import * as scenarios from './scenarios.ts'

const wanted = process.argv.slice(2)
const unknown = wanted.find((name) => !(name in scenarios))
if (unknown !== undefined) throw new Error(`${unknown} is not one of ${Object.keys(scenarios).join(', ')}`)

prepareNamespace()
const folder = mkdtempSync(join(tmpdir(), 'semord-kubo-'))
const daemons: Kubo[] = []
process.on('exit', () => {
  for (const daemon of daemons) daemon.kill()
  rmSync(folder, { recursive: true, maxRetries: 5 })
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1))

for (const [name, scenario] of Object.entries(scenarios)) {
  if (wanted.length > 0 && !wanted.includes(name)) continue
  const cleanup = new Cleanup()
  const kubo = async (): Promise<string> => {
    const daemon = new Kubo(folder, daemons.length)
    daemons.push(daemon)
    cleanup.add(() => daemon.kill())
    await daemon.ready
    return daemon.address
  }
  const startedAt = performance.now()
  const outcome = await scenario({ folder, cleanup, kubo }).catch((error) => {
    process.exitCode = 1
    return `FAILED: ${messageOf(error)}`
  })
  console.log(`${name}, ${((performance.now() - startedAt) / 1000).toFixed(0)} s: ${outcome}`)
  await cleanup.run()
}
process.exit()
