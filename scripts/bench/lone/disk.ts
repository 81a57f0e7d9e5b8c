// The folders of the stores under measurement.
import { execFile } from 'node:child_process'
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { sum } from '../../../src/core/collections.ts'

const BLOCK_BYTES = 512

/** Has something closed at the end, however the work ends. */
export type Closing = <T extends { close(): unknown }>(opened: T) => T

/** Lends a new folder. What was opened in it is closed before it is removed. */
export async function inScratchFolder<T>(work: (folder: string, closing: Closing) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'semord-bench-'))
  const open: Array<{ close(): unknown }> = []
  try {
    return await work(folder, (opened) => {
      open.unshift(opened)
      return opened
    })
  } finally {
    await Promise.allSettled(open.map(async (each) => each.close()))
    rmSync(folder, { recursive: true, force: true })
  }
}

/** The blocks that the files take, so that a hole counts for nothing. */
export function bytesOnDisk(folder: string): number {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' })
  return sum(names, (name) => BLOCK_BYTES * (statSync(join(folder, name), { throwIfNoEntry: false })?.blocks ?? 0))
}

/**
 * Takes this folder's files, and no others, out of Linux's page cache. Each is synced, since dirty pages would stay,
 * and then `dd iflag=nocache count=0` calls posix_fadvise(DONTNEED) on all of it. Pages that a process has mapped
 * stay too. Other processes do this, because closing a file here would release a store's lock on it.
 */
export async function evict(folder: string): Promise<void> {
  const sync = ['-exec', 'sync', '{}', ';']
  const drop = ['-exec', 'dd', 'if={}', 'iflag=nocache', 'count=0', 'status=none', ';']
  const { stderr } = await promisify(execFile)('find', [folder, '-ignore_readdir_race', '-type', 'f', ...sync, ...drop])
  process.stderr.write(stderr)
}
