import {
  closeSync,
  constants,
  fdatasync,
  ftruncateSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeSync,
} from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { messageOf, StorageError } from '../core/errors.ts'
import type { Files } from '../core/ports.ts'
import { printable } from '../core/text.ts'
import { codeOf, LOST_CODES, syncFolder } from './key-files.ts'

const MAX_OPEN_FILES = 128
const OWNER_ONLY = 0o600

const syncData = promisify(fdatasync)

interface Handle {
  descriptor: number
  /** Syncs under way, for which it must stay open. */
  syncs: number
  /** Its name is known to be on the disk. */
  isListed: boolean
}

/** The files of a real folder. */
export class FolderFiles implements Files {
  /** Oldest first. */
  private readonly handles = new Map<string, Handle>()
  private closed = false

  constructor(private readonly folder: string) {}

  list(): Map<string, number> {
    return this.attempt(
      'list',
      () => new Map(readdirSync(this.folder).map((name) => [name, statSync(join(this.folder, name)).size])),
    )
  }

  read(name: string, position: number, into: Uint8Array): boolean {
    try {
      const { descriptor } = this.handle(name, false)
      for (let done = 0; done < into.length; ) {
        const bytes = readSync(descriptor, into, done, Math.min(into.length - done, 2 ** 30), position + done)
        if (bytes === 0) return false
        done += bytes
      }
      return true
    } catch (error) {
      if (LOST_CODES.includes(codeOf(error) ?? '')) return false
      throw this.explain('read', error)
    }
  }

  write(name: string, position: number, bytes: Uint8Array): void {
    this.attempt('write to', () => {
      const { descriptor } = this.handle(name, true)
      for (let done = 0; done < bytes.length; ) {
        done += writeSync(descriptor, bytes, done, bytes.length - done, position + done)
      }
    })
  }

  truncate(name: string, size: number): void {
    this.attempt('write to', () => ftruncateSync(this.handle(name, true).descriptor, size))
  }

  rename(name: string, to: string): void {
    this.forget(name)
    this.forget(to)
    this.attempt('write to', () => renameSync(join(this.folder, name), join(this.folder, to)))
  }

  remove(name: string): void {
    this.forget(name)
    this.attempt('write to', () => rmSync(join(this.folder, name), { force: true }))
  }

  async sync(name: string): Promise<void> {
    const handle = this.attempt('write to', () => this.handle(name, true))
    handle.syncs++
    try {
      await syncData(handle.descriptor)
      if (!handle.isListed) await syncFolder(this.folder)
      handle.isListed = true
    } catch (error) {
      throw this.explain('write to', error)
    } finally {
      if (--handle.syncs === 0 && this.handles.get(name) !== handle) closeSync(handle.descriptor)
    }
  }

  close(): void {
    this.closed = true
    for (const name of this.handles.keys()) this.forget(name)
  }

  private handle(name: string, creates: boolean): Handle {
    const known = this.handles.get(name)
    if (known !== undefined) return known
    this.refuseIfClosed()
    const [oldest] = this.handles.keys()
    if (this.handles.size >= MAX_OPEN_FILES) this.forget(oldest)
    const flags = constants.O_RDWR | (creates ? constants.O_CREAT : 0)
    const handle = { descriptor: openSync(join(this.folder, name), flags, OWNER_ONLY), syncs: 0, isListed: false }
    this.handles.set(name, handle)
    return handle
  }

  private forget(name: string): void {
    const handle = this.handles.get(name)
    this.handles.delete(name)
    if (handle?.syncs === 0) closeSync(handle.descriptor)
  }

  /** Another peer may have the folder by then. */
  private refuseIfClosed(): void {
    if (this.closed) throw new StorageError('the store is closed')
  }

  private attempt<T>(action: string, work: () => T): T {
    try {
      this.refuseIfClosed()
      return work()
    } catch (error) {
      throw this.explain(action, error)
    }
  }

  private explain(action: string, error: unknown): StorageError {
    if (error instanceof StorageError) return error
    const isFull = codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT'
    const why = isFull ? 'the disk is full; free some space' : messageOf(error)
    return new StorageError(printable(`cannot ${action} the store in ${this.folder}: ${why}`), { cause: error })
  }
}
