import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import type { PrivateKey } from '@libp2p/interface'
import { InvalidInputError, messageOf, SemordError, StorageError } from '../core/errors.ts'
import { FORMAT } from '../core/limits.ts'
import type { Files, Logger } from '../core/ports.ts'
import { printable, quote } from '../core/text.ts'
import { expectLog } from '../store/log.ts'
import { FolderFiles } from './folder-files.ts'
import { loadFolderKey } from './folder-key.ts'
import { type FolderLock, LockedError, lockFolder } from './folder-lock.ts'
import { codeOf } from './key-files.ts'
import { type Manifest, mendManifest, readManifest, writeManifest } from './manifest.ts'

const LOG = 'log'

function explain(folder: string, cause: unknown): SemordError {
  const name = printable(folder)
  if (cause instanceof LockedError)
    return new StorageError(`the data folder ${name} is in use by another peer; stop it, or choose another folder`)
  if (cause instanceof SemordError) return cause
  const why = codeOf(cause) === 'ENOTDIR' || codeOf(cause) === 'EEXIST' ? 'it is not a folder' : messageOf(cause)
  return new StorageError(`cannot use the data folder ${name}: ${printable(why)}`, { cause })
}

/** Brings a folder of an older format up to date. */
export interface Migration {
  /** The older format whose files a folder without a manifest has, if any. */
  formatOf(folder: string): Promise<number | undefined>
  /** Writes the folder's contents to empty files, and calls `commit` once they would survive a power cut. */
  copy(folder: string, emptied: () => Files, commit: () => Promise<void>): Promise<void>
  /** Removes what only the older format needed, if any of it is still there. */
  tidy(folder: string): Promise<void>
}

/** A peer's files. While they are open, the lock keeps every other peer out of the whole folder. */
export class DataFolder {
  readonly files: FolderFiles

  private constructor(
    readonly path: string,
    private readonly lock: FolderLock,
    private manifest: Manifest,
    private readonly log: Logger | undefined,
  ) {
    this.files = new FolderFiles(join(path, LOG))
  }

  static async open(path: string, migration: Migration, log?: Logger): Promise<DataFolder> {
    let lock: FolderLock | undefined
    let folder: DataFolder | undefined
    try {
      // The format is checked before anything is written.
      await readManifest(path)
      lock = await lockFolder(path)
      // The peer that had the lock until now may have changed it.
      const manifest = await readManifest(path)
      folder = new DataFolder(path, lock, manifest ?? { format: (await migration.formatOf(path)) ?? FORMAT }, log)
      for (const name of [LOG, 'graphs']) await mkdir(join(path, name), { recursive: true, mode: 0o700 })
      if (folder.manifest.format < FORMAT) await folder.migrate(migration)
      else if (manifest === undefined) await folder.save()
      else await mendManifest(path, manifest, log)
      if (folder.manifest.hasLeftovers) await folder.tidy(migration)
      if (folder.swarm !== undefined) expectLog(folder.files)
      return folder
    } catch (error) {
      folder?.files.close()
      await lock?.release()
      throw explain(path, error)
    }
  }

  get graphs(): string {
    return join(this.path, 'graphs')
  }

  /** The swarm that this folder has joined, if any. */
  get swarm(): string | undefined {
    return this.manifest.swarm
  }

  identity(): Promise<PrivateKey> {
    return loadFolderKey(this.path, this.manifest.peerId, this.log).catch((error) =>
      Promise.reject(explain(this.path, error)),
    )
  }

  /** Refuses to take the folder's records into another swarm, or to another place on the ring. */
  check(swarm: string, peerId: string): void {
    const { swarm: ownSwarm = swarm, peerId: ownId = peerId } = this.manifest
    const name = printable(this.path)
    if (ownSwarm !== swarm)
      throw new InvalidInputError(
        `the data folder ${name} belongs to the swarm ${quote(ownSwarm)}, not ${quote(swarm)}; use another folder`,
      )
    if (ownId !== peerId)
      throw new InvalidInputError(
        `the data folder ${name} belongs to the peer ${printable(ownId)}, not ${peerId}; start it with that peer's private key`,
      )
  }

  async remember(swarm: string, peerId: string): Promise<void> {
    if (this.manifest.swarm !== undefined) return
    this.manifest = { ...this.manifest, swarm, peerId }
    await this.save().catch((error) => Promise.reject(explain(this.path, error)))
  }

  close(): Promise<void> {
    this.files.close()
    return this.lock.release()
  }

  /** The manifest changes last, so a migration that is cut short begins again, from files that it has not touched. */
  private migrate(migration: Migration): Promise<void> {
    const emptied = (): Files => {
      for (const name of this.files.list().keys()) this.files.remove(name)
      return this.files
    }
    return migration.copy(this.path, emptied, () => {
      this.manifest = { ...this.manifest, format: FORMAT, hasLeftovers: true }
      return this.save()
    })
  }

  private async tidy(migration: Migration): Promise<void> {
    await migration.tidy(this.path)
    this.manifest = { ...this.manifest, hasLeftovers: undefined }
    await this.save()
  }

  private save(): Promise<void> {
    return writeManifest(this.path, this.manifest)
  }
}
