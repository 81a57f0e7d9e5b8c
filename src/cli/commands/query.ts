import { type Command, InvalidArgumentError, Option } from 'commander'
import { toQuerySettings } from '../../api/input.ts'
import { schemaOf } from '../../api/records.ts'
import type { Scope } from '../../api/scope.ts'
import { FUSIONS, type Fusion } from '../../api/search-types.ts'
import { type QueryOptions, type QueryResult, type SparseVector, STRATEGIES, type Vector } from '../../api/types.ts'
import { UNNAMED } from '../../core/bundle.ts'
import { InvalidInputError } from '../../core/errors.ts'
import { DEFAULT_K, DEFAULT_MAX_PEERS, DEFAULT_RECALL, MAX_K } from '../../core/limits.ts'
import { vectorCalled } from '../../core/schema.ts'
import { quote } from '../../core/text.ts'
import type { Embedder } from '../../embed/index.ts'
import { type ScopeFlags, scopeCommand, withScope } from '../client.ts'
import { readingFile } from '../failure.ts'
import { counted, shortPayload, summaryOf, withShortVectors } from '../format.ts'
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
  payloadKey,
} from '../options.ts'
import { note, print, printJson, table } from '../output.ts'
import { type GroupFlags, showScored } from '../scored.ts'

interface QueryFlags
  extends ScopeFlags,
    FilterFlags,
    FileFlags,
    EmbedFlags,
    GroupFlags,
    Omit<QueryOptions, 'filter' | 'signal'> {
  words?: string
  fusion?: Fusion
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

function forPeople(found: Answer, offset: number = 0): string[] {
  const { hits, expectedRecall } = found
  const rows = hits.map((hit, i) => [
    String(offset + i + 1),
    hit.id,
    hit.distance.toPrecision(6),
    shortPayload(hit.payload),
  ])
  return [
    ...(rows.length > 0 ? table(['>#', 'ID', '>DISTANCE', 'PAYLOAD'], rows) : []),
    summaryOf(counted(hits.length, 'hit'), found, `, expected recall ${expectedRecall?.toFixed(3) ?? 'unknown'}`),
  ]
}

async function answer(scope: Scope, vector: Vector | SparseVector, options: QueryOptions): Promise<Answer> {
  const began = performance.now()
  const result = await scope.query(vector, options)
  return { ...result, ms: Number((performance.now() - began).toFixed(3)) }
}

function show(flags: QueryFlags, found: Answer, heading: string[] = []): Promise<void> {
  if (!flags.json) return print(...heading, ...forPeople(found, flags.offset))
  const { hits, peersContacted, partial, stale, expectedRecall, ms, peers } = found
  return printJson({ hits: hits.map(withShortVectors), peersContacted, partial, stale, expectedRecall, ms, peers })
}

async function storedVector(scope: Scope, id: string, using: string): Promise<Vector | SparseVector> {
  const [record] = await scope.get([id])
  if (record === undefined) throw new Error(`scope ${quote(scope.name)} has no record ${quote(id)}`)
  const own = new Map(Object.entries(record.vectors ?? {}))
  if (record.vector.length > 0) own.set(UNNAMED, record.vector)
  const vector = own.get(using)
  if (vector === undefined) throw new Error(`${vectorCalled(using, id)} is missing`)
  return vector
}

const usingOf = (scope: Scope, { using }: QueryFlags): string => using ?? schemaOf(scope).usual

async function answerFile(
  scope: Scope,
  file: string,
  flags: QueryFlags,
  options: QueryOptions,
  embedder?: Embedder,
): Promise<void> {
  const { checkShape, openFile, vectorRows } = await import('../import/source.ts')
  const source = await openFile(file, { ...flags, purpose: 'query', embed: embedder !== undefined })
  const dimensions = schemaOf(scope).dense.get(usingOf(scope, flags))?.dimensions
  if (dimensions !== undefined) checkShape(source, source.description.dimensions, { name: scope.name, dimensions })
  const rows = (async function* () {
    for await (const batch of vectorRows(source, embedder)) yield* batch
  })()
  let queries = 0
  let asked = 0
  await inOrder(
    rows,
    flags.concurrency,
    (row) => answer(scope, row.vector as Vector, options),
    (found, { row, id }) => {
      queries++
      asked += found.peersContacted
      return show(flags, found, [...(row > 0 ? [''] : []), `Query ${row}${id === undefined ? '' : `: ${id}`}`])
    },
  )
  if (!flags.json && queries > 1) note(`${queries} queries asked ${(asked / queries).toFixed(2)} peers on average.`)
}

/** Options that do not go together are refused before any peer is dialled. */
function checkFlags(flags: QueryFlags, command: Command): void {
  const { vector, file, id, text, words, groupBy } = flags
  const vectors = [vector, file, id, text].filter((given) => given !== undefined).length
  if (vectors > 1 || (vectors === 0 && words === undefined))
    throw new InvalidInputError(
      'give exactly one of --vector, --file, --id and --text; or --words, with or without one',
    )
  const refuse = (names: string[], reason: string): void => {
    const given = command.options.find(
      (it) => names.includes(it.attributeName()) && command.getOptionValueSource(it.attributeName()) === 'cli',
    )
    if (given !== undefined) throw new InvalidInputError(`${given.long} ${reason}`)
  }
  if (words !== undefined || groupBy !== undefined)
    refuse(['file', 'maxPeers', 'strategy'], 'does not go with --words or --group-by')
  refuse(groupBy === undefined ? ['groupSize'] : [], 'needs --group-by')
  refuse(groupBy === undefined ? [] : ['offset'], 'does not go with --group-by')
  if (words === undefined || vectors === 0) refuse(['fusion'], 'needs --words and a vector')
}

async function run(flags: QueryFlags, command: Command): Promise<void> {
  const { file, id, text, words, fusion, using, k, offset, recall, maxPeers, strategy, exact, withVectors } = flags
  checkFlags(flags, command)
  const shared = { using, k, ...(offset && { offset }), recall, exact, withVectors, filter: filterOf(flags) }
  const options = { ...shared, maxPeers, strategy }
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
    let vector = given as Vector | SparseVector
    if (id !== undefined) vector = await storedVector(scope, id, usingOf(scope, flags))
    if (text !== undefined && embedder !== undefined) [vector] = await embedder.embed([text])
    if (words !== undefined || flags.groupBy !== undefined)
      return showScored(scope, { ...shared, vector, words, fusion }, flags)
    await show(flags, await answer(scope, vector, options))
  })
}

export function query(program: Command): void {
  const command = scopeCommand(program, 'query', 'find the nearest records, or those with certain words')
    .option('--vector <json>', 'the query, as an array of numbers, or as {"indices": […], "values": […]}')
    .option('--file <file>', 'a file of queries; - is standard input')
    .option('--id <id>', "query with a stored record's vector")
    .option('--text <text>', 'query with the embedding of this text')
    .option('--words <text>', "search the scope's keywords for these; with a vector too, the two lists are fused")
    .addOption(new Option('--fusion <how>', 'by ranks, or by scaled scores (default: rrf)').choices(FUSIONS))
    .option('--using <name>', 'compare with this named vector')
    .option('--group-by <key>', 'give the best -k groups by this payload key', payloadKey('--group-by'))
    .option('--group-size <n>', 'the most hits in a group (default: 3)', integer(1, MAX_K))
    .option('-k, --k <n>', 'how many hits', integer(1, MAX_K), DEFAULT_K)
    .option('--offset <n>', 'skip this many of the nearest', integer(0, MAX_K - 1))
    .option('--recall <share>', 'the share of the true neighbours to aim for', parseRecall, DEFAULT_RECALL)
    .option(
      '--max-peers <n>',
      `never ask more peers (default: ${DEFAULT_MAX_PEERS}, more for --exact, a filter or a tenant)`,
      integer(1),
    )
    .addOption(new Option('--strategy <name>', 'how peers are chosen').choices(STRATEGIES).default('gain'))
    .option('--exact', 'ask every host, and use no approximate index')
    .option('--with-vectors', "with --json, give each hit's vector")
    .option('--concurrency <n>', 'queries of a file that run at once', integer(1, 256), 4)
  addEmbedOptions(addFileOptions(addFilterOptions(command))).action(run)
}
