import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'
import { fileURLToPath } from 'node:url'

// A folder of src imports from itself and from the rows above it.
const ROWS = [
  ['generated'],
  ['core'],
  ['words'],
  ['filter'],
  ['vhash', 'ring', 'store'],
  ['engine', 'fields'],
  ['directory'],
  ['epoch'],
  ['replication', 'query'],
  ['listing', 'edits'],
  ['peer'],
  ['api'],
  ['wire', 'adapters'],
  ['upgrade', 'websockets'],
  ['node'],
  ['exports.ts'],
  ['index.ts', 'browser'],
  ['formats'],
  ['embed'],
  ['http'],
  ['cli'],
]
const rowOf = (path) => ROWS.findIndex((row) => row.includes(path.split('/')[0]))

const root = fileURLToPath(new URL('../src/', import.meta.url))
const sources = readdirSync(root, { recursive: true, encoding: 'utf8' })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => path.endsWith('.ts') && !path.startsWith('generated/'))
  .map((path) => {
    const code = readFileSync(root + path, 'utf8').replace(/\/\*[\s\S]*?\*\/|^\s*\/\/.*$/gm, '')
    const imports = [...code.matchAll(/(?:^(?:import|export|\})[^'\n]*\bfrom |^import |\bimport\()'([^']+)'/gm)]
    return { path, code, imports: imports.map((match) => match[1]) }
  })
// The simulator runs these as they are, on a clock, network and disk of its own.
const simulated = sources.filter(({ path }) => rowOf(path) <= rowOf('peer'))

describe('the layers of src', () => {
  it('give every file a row', () => {
    assert.ok(sources.some(({ path, imports }) => path === 'api/scope.ts' && imports.includes('./input.ts')))
    assert.deepEqual(
      sources.filter(({ path }) => rowOf(path) < 0).map(({ path }) => path),
      [],
    )
  })

  it('import only from the rows above', () => {
    const faults = sources.flatMap(({ path, imports }) =>
      imports
        .filter((name) => name.startsWith('.'))
        .map((name) => posix.join(posix.dirname(path), name))
        .filter((target) => target.split('/')[0] !== path.split('/')[0])
        .filter((target) => rowOf(target) < 0 || rowOf(target) >= rowOf(path))
        .map((target) => `${path} imports ${target}`),
    )
    assert.deepEqual(faults, [])
  })

  it('keep libp2p, the disk and threads out of the peer and all below it', () => {
    const outside = /libp2p|hnswlib|level|^node:(fs|net|http|dgram|timers|worker_threads|child_process|os|perf_hooks)/
    const faults = simulated.flatMap(({ path, imports }) =>
      imports.filter((name) => !name.startsWith('.') && outside.test(name)).map((name) => `${path} imports ${name}`),
    )
    assert.deepEqual(faults, [])
  })

  it('keep real time and chance out of the peer and all below it', () => {
    const real =
      /\b(setTimeout|setInterval|setImmediate|Date\.now|performance\.now|Math\.random|AbortSignal\.timeout)\(|new Date\(\)|\bprocess\.(?!versions\b)\w/
    const faults = simulated.flatMap(({ path, code }) => (real.test(code) ? `${path} calls ${real.exec(code)[0]}` : []))
    assert.deepEqual(faults, [])
  })
})
