// Runs the built command, as users do.
import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { parseJson } from '../../src/core/json.ts'
import { waitFor } from './wait-for.ts'

const pathOf = (relative: string) => fileURLToPath(new URL(`../../${relative}`, import.meta.url))
const cleanEnv = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('SEMORD_')))
let built = false

/** Starts the command and leaves its standard input open. The caller must see to it that it ends. */
export function launch(args: string[], env: Record<string, string> = {}) {
  // So that a test file run alone does not try yesterday's build.
  if (!built) execFileSync(process.execPath, [pathOf('scripts/setup.mjs')])
  built = true
  const child = spawn(process.execPath, [pathOf('dist/cli/main.js'), ...args], { env: { ...cleanEnv, ...env } })
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'])
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  // A command may refuse its input before it has read it all.
  child.stdin.on('error', () => {})
  const json = () => output.stdout.split('\n').slice(0, -1).map(parseJson)
  const ended = once(child, 'close').then(([code]) => ({ code, ...output, json }))
  const firstJson = async () => {
    await waitFor(() => output.stdout.includes('\n') || child.exitCode !== null, `a line from ${args[0]}`, 50_000)
    if (output.stdout === '') throw new Error(`${args[0]} printed nothing: ${output.stderr}`)
    return json()[0]
  }
  return { child, output, ended, firstJson }
}

export function semord(
  args: string[],
  { input = '', env = {} }: { input?: string; env?: Record<string, string> } = {},
) {
  const { child, ended } = launch(args, env)
  child.stdin.end(input)
  return ended
}

/** A failure is one line on standard error, and nothing else. */
export function assertFails({ code, stdout, stderr }, expectedCode, message) {
  assert.match(stderr, /^semord: [^\n]+\n$/)
  assert.match(stderr, message)
  assert.deepEqual({ code, stdout }, { code: expectedCode, stdout: '' })
}
