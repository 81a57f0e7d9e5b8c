import { execFileSync } from 'node:child_process'
import { existsSync, mkdirSync, rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import type { Database } from '../../src/index.ts'

/** The release that wrote format 1. */
export const OLD_COMMIT = '74321ff'
export const ROOT = fileURLToPath(new URL('../..', import.meta.url))

export type Age = 'old' | 'new'

/** A built checkout: its command, and its client library. */
export interface Build {
  age: Age
  main: string
  connect(address: string): Promise<Database>
}

export async function loadBuild(age: Age, checkout: string): Promise<Build> {
  const main = resolve(checkout, 'dist/cli/main.js')
  if (!existsSync(main)) throw new Error(`${checkout} is not a built checkout: it has no dist/cli/main.js`)
  const { connect } = await import(pathToFileURL(resolve(checkout, 'dist/index.js')).href)
  return { age, main, connect }
}

/** Takes the old commit from this repository's history, installs and builds it in `folder`, and returns that. */
export function buildOldCommit(folder: string): string {
  const run = (cwd: string, command: string, ...args: string[]): unknown =>
    execFileSync(command, args, { cwd, stdio: ['ignore', 'inherit', 'inherit'] })
  const archive = join(folder, 'source.tar')
  mkdirSync(folder)
  try {
    run(ROOT, 'git', 'archive', `--output=${archive}`, OLD_COMMIT)
  } catch {
    throw new Error(`git cannot find commit ${OLD_COMMIT}; fetch the whole history, or give --old DIR`)
  }
  run(folder, 'tar', '-xf', archive)
  rmSync(archive)
  run(folder, 'npm', 'ci', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error')
  run(folder, 'npm', 'run', '--silent', 'build')
  return folder
}
