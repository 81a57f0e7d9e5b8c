import type { Command } from 'commander'
import type { ScopeOptions } from '../../api/types.ts'
import { InvalidInputError } from '../../core/errors.ts'
import { DEFAULT_RECORDS_PER_PEER, DEFAULT_REPLICAS, MAX_REPLICAS } from '../../core/limits.ts'
import { quote } from '../../core/text.ts'
import { DEFAULT_INDEX } from '../../core/vectors.ts'
import { type ClientFlags, clientCommand, withDatabase } from '../client.ts'
import { readingFile } from '../failure.ts'
import { counted, grouped } from '../format.ts'
import { readingFor } from '../import/named.ts'
import {
  addEmbedOptions,
  addFileOptions,
  type EmbedFlags,
  embedderOf,
  embedsFile,
  type FileFlags,
  indexOption,
  integer,
  metricOption,
  scopeOption,
  tenantOption,
  whenCutOffOption,
} from '../options.ts'
import { note, printResult } from '../output.ts'
import {
  addKeywordOptions,
  addVectorOptions,
  type KeywordFlags,
  keywordsOf,
  type VectorFlags,
} from '../vector-options.ts'

interface InsertFlags extends ClientFlags, FileFlags, EmbedFlags, KeywordFlags, VectorFlags {
  scope?: string
  metric?: ScopeOptions['metric']
  index?: ScopeOptions['index']
  tenant?: string
  whenCutOff?: ScopeOptions['whenCutOff']
  replicas?: number
  recordsPerPeer?: number
  idPrefix?: string
  ifAbsent?: boolean
  dryRun?: boolean
}

async function run(file: string, flags: InsertFlags, command: Command): Promise<void> {
  const { scope, metric, index, tenant, whenCutOff, replicas, recordsPerPeer, idPrefix, ifAbsent } = flags
  const read = { ...flags, embed: embedsFile(command) }
  if (read.embed && read.withoutVector) throw new InvalidInputError('--without-vector and embedding exclude each other')
  const declared = { vectors: flags.named, sparse: flags.sparse, keywords: keywordsOf(flags) }
  if (flags.dryRun) {
    const { dryRun } = await import('../import/dry-run.ts')
    return readingFile(dryRun(file, readingFor(read, declared), idPrefix, flags))
  }
  if (scope === undefined) command.error("required option '-s, --scope <name>' not specified")
  const embedding = read.embed ? { embedder: await embedderOf(flags), model: flags.embedModel ?? '' } : undefined
  const { importFile } = await import('../import/import-file.ts')
  const job = {
    file,
    read,
    idPrefix,
    ifAbsent,
    embedding,
    scope,
    settings: { metric, index, tenant, whenCutOff, replicas, recordsPerPeer, ...declared },
  }
  const { inserted, replaced, numbered } = await withDatabase(flags, (database) =>
    readingFile(importFile(database, job)),
  )
  const others = ifAbsent ? `left out ${grouped(replaced)} whose ids were taken` : `replaced ${grouped(replaced)}`
  await printResult(
    flags,
    ifAbsent ? { inserted, existing: replaced } : { inserted, replaced },
    `Inserted ${counted(inserted, 'record')} into ${quote(scope)}${replaced > 0 ? `, and ${others}` : ''}.`,
  )
  if (replaced > 0 && numbered && idPrefix === undefined)
    note("Rows without an id are named by the file's name and their number. --id-prefix keeps two files apart.")
}

export function insert(program: Command): void {
  const command = clientCommand(program, 'insert <file>', 'store the records of a file; - is standard input')
    .addOption(scopeOption().makeOptionMandatory(false))
    .option(
      '--id-prefix <prefix>',
      'for rows without an id, what comes before the row number (default: "<file name>#")',
    )
    .option('--payloads <file>', "a file whose n-th row gives the n-th vector's id and payload")
    .option('--if-absent', 'replace no record: leave out the rows whose ids have one')
    .option('--without-vector', 'the rows have no unnamed vector: only text for --keywords, or named ones')
    .option('--dry-run', 'check the file and show what was understood; needs no peer')
    .optionsGroup('When the scope is new:')
    .addOption(metricOption('how distance is measured (default: l2)'))
    .addOption(indexOption(`how each peer searches its records (default: ${DEFAULT_INDEX})`))
    .addOption(tenantOption())
    .addOption(whenCutOffOption())
    .option('--replicas <n>', `copies of each record (default: ${DEFAULT_REPLICAS})`, integer(1, MAX_REPLICAS))
    .option(
      '--records-per-peer <n>',
      `spread over one more peer for this many records (default: ${DEFAULT_RECORDS_PER_PEER})`,
      integer(1),
    )
  addEmbedOptions(addFileOptions(addVectorOptions(addKeywordOptions(command)))).action(run)
}
