import { type Command, InvalidArgumentError, Option } from 'commander'
import { toQuerySettings } from '../../api/input.ts'
import type { Scope } from '../../api/scope.ts'
import { type QueryOptions, type QueryResult, STRATEGIES, type Vector } from '../../api/types.ts'
import { InvalidInputError } from '../../core/errors.ts'
import { DEFAULT_K, DEFAULT_MAX_PEERS, DEFAULT_RECALL, MAX_K } from '../../core/limits.ts'
import { quote } from '../../core/text.ts'
import type { Embedder } from '../../embed/index.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { readingFile } from '../failure.ts'
import { counted, shortPayload, withShortVectors } from '../format.ts'
import { inOrder } from '../in-order.ts'
import {
  addEmbedOptions,
  addFileOptions,
  addFilterOptions,
  type EmbedFlags,
  embedderOf,
  embedsFile,
  type FileFlags,
  type FilterFlags,
  filterOf,
  integer,
  jsonArgument,
} from '../options.ts'
import { note, print, printJson, table } from '../output.ts'

interface QueryFlags extends ScopeFlags, FilterFlags, FileFlags, EmbedFlags, Omit<QueryOptions, 'filter' | 'signal'> {
  vector?: string
  file?: string
  id?: string
  text?: string
  concurrency: number
}

interface Answer extends QueryResult {
  ms: number
}

function parseRecall(text: string): number {
  if (Number(text) > 0 && Number(text) <= 1) return Number(text)
  throw new InvalidArgumentError('It must be above 0 and at most 1.')
}

function forPeople({ hits, peersContacted, partial, expectedRecall, ms }: Answer, offset: number = 0): string[] {
  const rows = hits.map((hit, i) => [
    String(offset + i + 1),
    hit.id,
    hit.distance.toPrecision(6),
    shortPayload(hit.payload),
  ])
  const found = `${counted(hits.length, 'hit')} from ${counted(peersContacted, 'peer')} in ${ms.toFixed(1)} ms`
  const summary = `${found}, expected recall ${expectedRecall?.toFixed(3) ?? 'unknown'}`
  return [
    ...(rows.length > 0 ? table(['>#', 'ID', '>DISTANCE', 'PAYLOAD'], rows) : []),
    partial ? `${summary}. PARTIAL: a part of the scope could not be searched; see \`semord status\`.` : `${summary}.`,
  ]
}

async function answer(scope: Scope, vector: Vector, options: QueryOptions): Promise<Answer> {
  const began = performance.now()
  const result = await scope.query(vector, options)
  return { ...result, ms: Number((performance.now() - began).toFixed(3)) }
}

function show(flags: QueryFlags, found: Answer, heading: string[] = []): Promise<void> {
  if (!flags.json) return print(...heading, ...forPeople(found, flags.offset))
  const { hits, peersContacted, partial, stale, expectedRecall, ms, peers } = found
  return printJson({ hits: hits.map(withShortVectors), peersContacted, partial, stale, expectedRecall, ms, peers })
}

async function storedVector(scope: Scope, id: string): Promise<Vector> {
  const [record] = await scope.get([id])
  if (record === undefined) throw new Error(`scope ${quote(scope.name)} has no record ${quote(id)}`)
  return record.vector
}

async function answerFile(
  scope: Scope,
  file: string,
  flags: QueryFlags,
  options: QueryOptions,
  embedder?: Embedder,
): Promise<void> {
  const { checkShape, openFile, vectorRows } = await import('../import/source.ts')
  const source = await openFile(file, { ...flags, purpose: 'query', embed: embedder !== undefined })
  checkShape(source, source.description.dimensions, scope)
  const rows = (async function* () {
    for await (const batch of vectorRows(source, embedder)) yield* batch
  })()
  let queries = 0
  let asked = 0
  await inOrder(
    rows,
    flags.concurrency,
    (row) => answer(scope, row.vector, options),
    (found, { row, id }) => {
      queries++
      asked += found.peersContacted
      return show(flags, found, [...(row > 0 ? [''] : []), `Query ${row}${id === undefined ? '' : `: ${id}`}`])
    },
  )
  if (!flags.json && queries > 1) note(`${queries} queries asked ${(asked / queries).toFixed(2)} peers on average.`)
}

async function run(flags: QueryFlags, command: Command): Promise<void> {
  const { file, id, text, k, offset, recall, maxPeers, strategy, exact, withVectors } = flags
  if ([flags.vector, file, id, text].filter((given) => given !== undefined).length !== 1)
    throw new InvalidInputError('give exactly one of --vector, --file, --id and --text')
  const options = { k, offset, recall, maxPeers, strategy, exact, withVectors, filter: filterOf(flags) }
  // Options that do not go together are refused before any peer is dialled.
  toQuerySettings(options)
  const given = flags.vector === undefined ? undefined : jsonArgument('--vector', flags.vector)
  const embeds = text !== undefined || (file !== undefined && embedsFile(command))

  await withScope(flags, async (scope) => {
    let embedder: Embedder | undefined
    if (embeds) {
      const { checkEmbedModel, EMBED_MODEL_LABEL } = await import('../../embed/index.ts')
      const labels = await scope.labels()
      const embedModel = flags.embedModel ?? labels[EMBED_MODEL_LABEL]
      embedder = await embedderOf({ ...flags, embedModel })
      checkEmbedModel(scope.name, labels, embedModel)
    }
    if (file !== undefined) return readingFile(answerFile(scope, file, flags, options, embedder))
    let vector = given as Vector
    if (id !== undefined) vector = await storedVector(scope, id)
    if (text !== undefined && embedder !== undefined) [vector] = await embedder.embed([text])
    await show(flags, await answer(scope, vector, options))
  })
}

export function query(program: Command): void {
  const command = scopeCommand(program, 'query', 'find the nearest records')
    .option('--vector <json>', 'the query, as an array of numbers')
    .option('--file <file>', 'a file of queries; - is standard input')
    .option('--id <id>', "query with a stored record's vector")
    .option('--text <text>', 'query with the embedding of this text')
    .option('-k, --k <n>', 'how many hits', integer(1, MAX_K), DEFAULT_K)
    .option('--offset <n>', 'skip this many of the nearest', integer(0, MAX_K - 1))
    .option('--recall <share>', 'the share of the true neighbours to aim for', parseRecall, DEFAULT_RECALL)
    .option(
      '--max-peers <n>',
      `never ask more peers (default: ${DEFAULT_MAX_PEERS}, more for --exact or a filter)`,
      integer(1),
    )
    .addOption(new Option('--strategy <name>', 'how peers are chosen').choices(STRATEGIES).default('gain'))
    .option('--exact', 'ask every host, and use no approximate index')
    .option('--with-vectors', "with --json, give each hit's vector")
    .option('--concurrency <n>', 'queries of a file that run at once', integer(1, 256), 4)
  addEmbedOptions(addFileOptions(addFilterOptions(command))).action(run)
}
