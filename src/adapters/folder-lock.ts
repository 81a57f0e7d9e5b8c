// One folder has one peer. The lock is the kernel's, on an empty file whose contents are never read, and it belongs
// to one opening of that file, not to a path or a process. So it holds against other threads as against other
// processes, outlasts anyone else's opening and closing of the file, and ends with its holder, however that ends.
import { spawnSync } from 'node:child_process'
import { closeSync, constants, openSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { messageOf, StorageError } from '../core/errors.ts'
import { printable } from '../core/text.ts'
import { codeOf } from './key-files.ts'

/** Never deleted: a peer that had just opened it would lock a file that the next one cannot see. */
const LOCK_FILE = 'lock'

/** Another peer, in this process or another, has the folder open. */
export class LockedError extends StorageError {}

export interface FolderLock {
  /** May be called more than once. */
  release(): Promise<void>
}

/** Locks an open file until it is closed. False if another opening of it has the lock. */
type TryLock = (fd: number) => boolean

/** For systems that the addon is not built for, such as Alpine and 32-bit ARM. The lock outlasts the command. */
export function tryLockByCommand(fd: number): boolean {
  const { status, stderr, error } = spawnSync('flock', ['-n', '3'], { stdio: ['ignore', 'ignore', 'pipe', fd] })
  if (status === 0) return true
  if (status === 1 && stderr.length === 0) return false
  throw new Error(`locking it needs the flock command on this system, which failed: ${messageOf(error ?? stderr)}`)
}

/** The addon's version is pinned: 1.6.0 asks for Node-API 10, and crashes Node 20 as it loads. */
function loadTryLock(): TryLock {
  try {
    return createRequire(import.meta.url)('fs-native-extensions').tryLock
  } catch (error) {
    if (codeOf(error) === 'ADDON_NOT_FOUND' || codeOf(error) === 'CANNOT_LOAD') return tryLockByCommand
    throw error
  }
}

/** Makes the folder if it is missing. Never waits: if the folder is taken, it fails with LockedError. */
export async function lockFolder(path: string): Promise<FolderLock> {
  const tryLock = loadTryLock()
  await mkdir(path, { recursive: true, mode: 0o700 })
  // A bare descriptor, because a FileHandle is closed when it is collected.
  const fd = openSync(join(path, LOCK_FILE), constants.O_RDWR | constants.O_CREAT, 0o600)
  let open = true
  const release = async (): Promise<void> => {
    if (!open) return
    open = false
    closeSync(fd)
  }
  try {
    if (tryLock(fd)) return { release }
  } catch (error) {
    // EBUSY is how Windows refuses.
    if (codeOf(error) !== 'EBUSY') {
      await release()
      throw error
    }
  }
  await release()
  throw new LockedError(`${printable(path)} is in use`)
}
