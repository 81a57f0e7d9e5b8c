// Makes a checkout ready to run: installs the packages that are missing, and builds if a source has changed.
// It uses nothing but Node, because on a fresh clone there is nothing else.
import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

const root = fileURLToPath(new URL('..', import.meta.url))
const readJson = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'))
const modifiedMs = (path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0

function npm(...args) {
  // Standard output is kept for the command that follows.
  const { status } = spawnSync('npm', args, { cwd: root, stdio: ['ignore', 2, 2], shell: process.platform === 'win32' })
  if (status === 0) return
  console.error(`"npm ${args.join(' ')}" failed.`)
  process.exit(1)
}

function isInstalled() {
  const { dependencies, optionalDependencies, devDependencies } = readJson('package.json')
  const { packages } = readJson('package-lock.json')
  // npm writes this file last, so an install that was cut short has none.
  if (!existsSync(join(root, 'node_modules/.package-lock.json'))) return false
  return Object.keys({ ...dependencies, ...optionalDependencies, ...devDependencies }).every((name) => {
    const folder = `node_modules/${name}`
    const manifest = `${folder}/package.json`
    return existsSync(join(root, manifest)) && readJson(manifest).version === packages[folder]?.version
  })
}

function isBuilt() {
  const builtMs = modifiedMs('dist/cli/main.js')
  const sources = ['src', 'protocols'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)),
  )
  return existsSync(join(root, 'src/generated')) && sources.every((path) => modifiedMs(path) <= builtMs)
}

if (!isInstalled()) {
  console.error('Installing dependencies. hnswlib is compiled on the way, which takes a minute or two.')
  npm('install', '--include=dev', '--no-save', '--no-audit', '--no-fund', '--loglevel=error')
}
if (!isBuilt()) npm('run', '--silent', 'build')
