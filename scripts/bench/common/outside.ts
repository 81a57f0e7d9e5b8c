import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { progress } from './results.ts'

/** Sets up, once, packages that only a benchmark needs, in a folder outside the checkout. */
export function installOutside(folder: string, steps: (install: (...packages: string[]) => void) => void): void {
  const done = join(folder, 'installed')
  if (existsSync(done)) return
  progress(`installing packages in ${folder}`)
  mkdirSync(folder, { recursive: true })
  const options = ['--prefix', folder, '--omit=optional', '--no-audit', '--no-fund']
  steps((...packages) => execFileSync('npm', ['install', ...options, ...packages]))
  writeFileSync(done, '')
}

export function manifestOf(folder: string, name: string): { version: string; optionalDependencies: object } {
  return JSON.parse(readFileSync(join(folder, 'node_modules', name, 'package.json'), 'utf8'))
}

/** Which of an installed package's optional dependencies holds this machine's binary, with its version. */
export function binaryOf(folder: string, name: string): string {
  const { version, optionalDependencies } = manifestOf(folder, name)
  const binary = Object.keys(optionalDependencies).find(
    (each) => each.includes(`${process.platform}-${process.arch}`) && !each.endsWith('musl'),
  )
  if (binary === undefined) throw new Error(`${name} has no binary for this machine`)
  return `${binary}@${version}`
}
