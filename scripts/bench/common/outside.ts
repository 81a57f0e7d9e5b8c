import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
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
