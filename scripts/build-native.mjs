// Rebuilds hnswlib for this machine's own vector instructions. The result may not run on another processor.
import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

const ADDON = 'build/Release/addon.node'
const TRIAL = `const index = new (require(process.argv[1]).HierarchicalNSW)('l2', 64)
  index.initIndex(1)
  index.addPoint(Array(64).fill(1), 0)
  require('node:assert').equal(index.searchKnn(Array(64).fill(0), 1).distances[0], 64)`

const installed = dirname(createRequire(import.meta.url).resolve('hnswlib-node/package.json'))
// Built in a copy beside it, where it finds its dependencies, so that a failure leaves the working build alone.
const copy = mkdtempSync(`${installed}-`)
try {
  cpSync(installed, copy, { recursive: true })
  const flags = `${process.env.CXXFLAGS ?? ''} ${process.arch === 'arm64' ? '-mcpu=native' : '-march=native'}`
  const env = { ...process.env, CXXFLAGS: flags }
  const build = spawnSync('node-gyp', ['rebuild'], { cwd: copy, env, encoding: 'utf8' })
  if (build.error) throw new Error('node-gyp was not found; run this as `npm run build:native`')
  if (build.status !== 0) throw new Error(build.stderr)
  execFileSync(process.execPath, ['-e', TRIAL, join(copy, ADDON)])
  // A rename, because running peers have the old file mapped.
  renameSync(join(copy, ADDON), join(installed, ADDON))
  console.log(`hnswlib is now built with ${flags.trim()}. \`npm rebuild hnswlib-node\` restores the portable build.`)
} catch (error) {
  console.error(`hnswlib is unchanged: ${error.message}`)
  process.exitCode = 1
} finally {
  rmSync(copy, { recursive: true, force: true })
}
