// Options that several commands share. A bad value is refused here, before any peer is dialled.
import { Argument, type Command, InvalidArgumentError, Option } from 'commander'
import { toKey } from '../api/input.ts'
import { checkScopeName } from '../core/checks.ts'
import { InvalidInputError, messageOf } from '../core/errors.ts'
import { parseJson } from '../core/json.ts'
import { INDEX_KINDS, METRICS } from '../core/vectors.ts'
import { WHEN_CUT_OFF } from '../directory/scope-config.ts'
import type { Embedder } from '../embed/index.ts'
import { compileFilter, type Filter, whereFilter } from '../filter/index.ts'
import { FORMATS, type ReadOptions } from '../formats/types.ts'
import { note } from './output.ts'

export const MAX_PORT = 65535

export function loopback(port: number): string {
  return `/ip4/127.0.0.1/tcp/${port}`
}

export function integer(min: number, max: number = 2 ** 32 - 1): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`)
  }
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

export function jsonArgument(flag: string, text: string): unknown {
  try {
    return parseJson(text)
  } catch (error) {
    throw new InvalidInputError(`${flag} is ${messageOf(error)}`)
  }
}

export function jsonOption(): Option {
  return new Option('--json', 'print one JSON object a line')
}

export function metricOption(description: string): Option {
  return new Option('--metric <metric>', description).choices(METRICS)
}

export function indexOption(description: string): Option {
  return new Option('--index <kind>', description).choices(INDEX_KINDS)
}

/** `what` names the key in an error. */
export function payloadKey(what: string): (text: string) => string {
  return (text) => toKey(what, text)
}

export function keyArgument(): Argument {
  return new Argument('<key>', 'a payload key, such as user or meta.tags').argParser(payloadKey('the key'))
}

export function tenantOption(): Option {
  const description = "place records by this payload key first, so that one user's lie on few peers"
  return new Option('--tenant <key>', description).argParser(payloadKey('--tenant'))
}

export function whenCutOffOption(): Option {
  const description = 'what a peer that is cut off does: answer and say so, or fail'
  return new Option('--when-cut-off <what>', description).choices(WHEN_CUT_OFF)
}

export function scopeOption(): Option {
  return new Option('-s, --scope <name>', 'the scope').makeOptionMandatory().argParser((name) => {
    checkScopeName(name)
    return name
  })
}

export interface FilterFlags {
  filter?: string
  where?: string[]
}

export function addFilterOptions(command: Command): Command {
  return command
    .option('--filter <json>', "only records that pass this filter, in Qdrant's filter language")
    .option('--where <key=value>', 'only records whose payload has this; also != < <= > >=; repeatable', repeated)
}

export function filterOf({ filter, where }: FilterFlags): Filter | undefined {
  const filters: Filter[] = []
  if (filter !== undefined) {
    const parsed = jsonArgument('--filter', filter)
    compileFilter(parsed)
    filters.push(parsed as Filter)
  }
  if (where !== undefined) filters.push(whereFilter(where))
  return filters.length > 1 ? { must: filters } : filters[0]
}

export type FileFlags = Omit<ReadOptions, 'embed' | 'schema' | 'purpose' | 'stdin' | 'signal'>

export function addFileOptions(command: Command): Command {
  return command
    .optionsGroup('Reading the file (each is found out unless given):')
    .addOption(new Option('--format <format>', 'the format').choices(FORMATS))
    .option('--id-column <name>', 'the column of ids, a path such as doc.id, or "none" to number the rows')
    .option(
      '--vector-column <name>',
      'the column of vectors, or a path into one; or several, as first..last or prefix*',
    )
    .addOption(new Option('--header <yes|no>', 'whether the first row names the columns').choices(['yes', 'no']))
    .option('--separator <char>', 'between cells: one character, "tab" or "space"')
    .addOption(new Option('--decimal <mark>', 'the decimal mark').choices(['.', ',']))
    .option('--encoding <name>', 'the text encoding, such as windows-1250')
    .optionsGroup('Options:')
}

export interface EmbedFlags {
  embedUrl?: string
  embedModel?: string
  embedBatch?: number
  embedTruncate?: boolean
}

export function addEmbedOptions(command: Command): Command {
  return command
    .optionsGroup('Embedding text (the API key comes from SEMORD_EMBED_KEY):')
    .addOption(new Option('--embed-url <url>', 'an OpenAI-compatible embeddings endpoint').env('SEMORD_EMBED_URL'))
    .addOption(new Option('--embed-model <name>', "the model's name").env('SEMORD_EMBED_MODEL'))
    .option('--embed-batch <n>', 'texts in one request', integer(1))
    .option('--embed-truncate', 'let the server cut texts that are too long for the model')
    .option('--text-column <name>', "the file's column of texts, or a path into one")
    .optionsGroup('Options:')
}

/** The environment only supplies values: a file of vectors is not embedded just because a variable is set. */
export function embedsFile(command: Command): boolean {
  return ['embedUrl', 'embedModel', 'textColumn'].some((name) => command.getOptionValueSource(name) === 'cli')
}

export async function embedderOf({ embedUrl, embedModel, embedBatch, embedTruncate }: EmbedFlags): Promise<Embedder> {
  if (!embedUrl || !embedModel) throw new InvalidInputError('embedding text needs both --embed-url and --embed-model')
  const { Embedder } = await import('../embed/index.ts')
  const onRetry = (reason: string, waitMs: number): void =>
    note(`${reason}; trying again in ${Math.ceil(waitMs / 1000)} s`)
  return new Embedder({
    url: embedUrl,
    model: embedModel,
    batchSize: embedBatch,
    truncate: embedTruncate,
    onRetry,
    onNote: note,
  })
}
