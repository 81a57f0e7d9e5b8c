import { FormatError, messageOf } from '../core/errors.ts'
import { hex } from '../core/keys.ts'
import type { Files } from '../core/ports.ts'
import type { Env } from '../core/scheduler.ts'
import { Slices } from '../core/slices.ts'
import { ArchiveReader, draftArchive } from '../store/archive.ts'
import { type IndexSummary, indexesIn, summariesIn, type UsedIndex } from './saved-fields.ts'
import type { ScopeFields } from './scope-fields.ts'

const NAME = /^([0-9a-f]{16})\.fields$/

const fileOf = (scope: bigint): string => `${hex(scope)}.fields`

/** The files of a peer's payload indexes, one for each scope. One that cannot be used is removed. */
export class FieldFiles {
  private readonly saved = new Map<bigint, { size: number; summaries?: IndexSummary[] }>()

  constructor(
    private readonly env: Env,
    private readonly files: Files,
  ) {}

  start(): void {
    for (const [name, size] of this.files.list()) {
      const scope = NAME.exec(name)?.[1]
      if (scope !== undefined) this.saved.set(BigInt(`0x${scope}`), { size })
    }
  }

  scopes(): bigint[] {
    return [...this.saved.keys()]
  }

  summaries(scope: bigint): IndexSummary[] {
    const file = this.saved.get(scope)
    if (file !== undefined) file.summaries ??= this.read(scope, summariesIn)
    return file?.summaries ?? []
  }

  load({ scope, rows }: ScopeFields): UsedIndex[] {
    return this.read(scope, (archive) => indexesIn(archive, rows))
  }

  async save(fields: ScopeFields): Promise<void> {
    const slices = new Slices(this.env.scheduler)
    const name = fileOf(fields.scope)
    const { size, publish } = await fields.copyOut((sections) => draftArchive(this.files, name, sections, slices))
    await publish()
    this.saved.set(fields.scope, { size })
  }

  remove(scope: bigint): void {
    if (this.saved.has(scope)) this.files.remove(fileOf(scope))
    this.saved.delete(scope)
  }

  private read<T>(scope: bigint, take: (archive: ArchiveReader) => T[]): T[] {
    const file = this.saved.get(scope)
    try {
      return file === undefined ? [] : take(new ArchiveReader(this.files, fileOf(scope), file.size))
    } catch (error) {
      if (!(error instanceof FormatError)) throw error
      this.env.log.warn({ error: messageOf(error) }, 'cannot use saved payload indexes; they will be built again')
      this.remove(scope)
      return []
    }
  }
}
