import { execFileSync } from 'node:child_process'
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'

export function run(command: string, ...args: string[]): string {
  return execFileSync(command, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })
}

export function bind(source: string, target: string, readOnly: boolean = false): void {
  mkdirSync(target, { recursive: true })
  run('mount', '--bind', source, target)
  if (readOnly) run('mount', '-o', 'remount,bind,ro', target)
}

/** Mounts a writable view of the layers, topmost first. Its changes go to `changes`. */
export function overlay(folder: string, layers: string[]): { root: string; changes: string } {
  const [root, changes, work] = ['root', 'changes', 'work'].map((name) => join(folder, name))
  for (const path of [root, changes, work]) mkdirSync(path, { recursive: true })
  run(
    'mount',
    '-t',
    'overlay',
    'overlay',
    '-o',
    `lowerdir=${layers.join(':')},upperdir=${changes},workdir=${work}`,
    root,
  )
  for (const system of ['/proc', '/dev']) bind(system, join(root, system))
  return { root, changes }
}
