import { checkId, checkInteger } from '../core/checks.ts'
import { firstBatch, sum } from '../core/collections.ts'
import { UnavailableError } from '../core/errors.ts'
import { locatorKey } from '../core/keys.ts'
import { BATCH_BYTES, BATCH_ROWS } from '../core/limits.ts'
import { methods } from '../core/methods.ts'
import { compareVersions, versionText } from '../core/rows.ts'
import type { Contact } from '../core/rpc.ts'
import { quote } from '../core/text.ts'
import { type Locators, missingPart } from '../directory/locators.ts'
import type { Scope } from '../directory/scope-entry.ts'
import type { FetchRequest, GetResponse, Item, Row, ScanRequest, ScanResponse } from '../generated/messages.ts'
import type { Messenger } from '../ring/messenger.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Patience } from '../ring/quorum.ts'
import { matcherFor, needsVectors } from '../store/matcher.ts'

const ONE_ATTEMPT: Patience = { deadline: 0 }
const FIRST_STEP = 16
/** Bounds what one step can bring in when small records are followed by large ones. */
const MAX_STEP = 512

/** The records that a peer has for these ids, an answer at a time. */
export async function* fetchFrom(messenger: Messenger, peer: Contact, request: FetchRequest): AsyncGenerator<Row[]> {
  for (let { rows } = request; rows.length > 0; ) {
    const answer = await messenger.call(peer, methods.fetch, { ...request, rows: rows.slice(0, BATCH_ROWS) })
    rows = rows.slice(Math.max(1, answer.answered))
    yield answer.rows
  }
}

export function itemOf({ id, vector, payload, ...stamp }: Row): Item {
  return { id, vector, payload, version: versionText(stamp) }
}

function bytesOf(item: Row | undefined): number {
  return item === undefined ? 0 : item.vector.length + 3 * (item.id.length + item.payload.length)
}

/** Get, count and scan. Each goes through the locators, and fails rather than answer from a part. */
export class Reader {
  constructor(
    private readonly net: Overlay,
    private readonly locators: Locators,
  ) {}

  async get(scope: Scope, ids: string[], withoutVectors: boolean, signal?: AbortSignal): Promise<GetResponse> {
    checkInteger('the number of ids in one message', ids.length, 0, BATCH_ROWS)
    for (const id of ids) checkId(id)
    const found = await this.readSome(scope, ids, new Map(), withoutVectors, signal)
    return { items: found.filter((row) => row !== undefined).map(itemOf), answered: found.length }
  }

  async scan(scope: Scope, request: Omit<ScanRequest, 'scope'>, signal?: AbortSignal): Promise<ScanResponse> {
    checkInteger('the limit', request.limit, 1, BATCH_ROWS)
    const matches = matcherFor(request.filter)
    const from = request.from === undefined ? 0n : locatorKey(scope.id, request.from)
    // With a filter, looks further than the limit, as few may pass.
    const reach = matches === undefined ? request.limit : Math.max(request.limit, 1024)
    const page = await this.locators.page(scope, from, reach + 1, this.net.quorum.reading(signal))
    const known = new Map(page.map((row) => [row.id, row]))
    const ids = [...known.keys()]
    const found = await this.readSome(
      scope,
      ids.slice(0, reach),
      known,
      request.withoutVectors && !needsVectors(request.filter),
      signal,
    )
    const items: Item[] = []
    let passed = 0
    for (; passed < found.length && items.length < request.limit; passed++) {
      const item = found[passed]
      if (item !== undefined && (matches?.(item) ?? true)) items.push(itemOf(item))
    }
    return { items, next: ids[passed] }
  }

  async count(scope: Scope, filter: string, signal?: AbortSignal): Promise<number> {
    if (filter === '') return this.locators.count(scope, this.net.quorum.reading(signal))
    let count = 0
    let from: string | undefined
    do {
      const page = await this.scan(scope, { from, filter, limit: BATCH_ROWS, withoutVectors: true }, signal)
      count += page.items.length
      from = page.next
    } while (from !== undefined)
    return count
  }

  /**
   * As many of the leading ids as fit one answer. Reads in growing steps, since payloads can be large.
   * `known` spares some ids the reading of their locators.
   */
  async readSome(
    scope: Scope,
    ids: string[],
    known: Map<string, Row | undefined>,
    withoutVectors: boolean,
    signal: AbortSignal | undefined,
  ): Promise<Array<Row | undefined>> {
    const found: Array<Row | undefined> = []
    for (let bytes = 0, step = FIRST_STEP; found.length < ids.length && bytes < BATCH_BYTES; ) {
      const some = ids.slice(found.length, found.length + step)
      const items = await this.read(scope, some, known, withoutVectors, this.net.quorum.reading(signal))
      found.push(...some.map((id) => items.get(id)))
      bytes = sum(found, bytesOf)
      step = Math.min(8 * step, MAX_STEP, Math.ceil(((BATCH_BYTES - bytes) * found.length) / (bytes + 1)))
    }
    return firstBatch(found, bytesOf)
  }

  /** As `readSome`, with vectors, for ids that have no record unless `locators` has one. */
  readLocated(
    scope: Scope,
    ids: string[],
    locators: Map<string, Row>,
    signal?: AbortSignal,
  ): Promise<Array<Row | undefined>> {
    const known = new Map(ids.map((id) => [id, locators.get(id)]))
    return this.readSome(scope, ids, known, false, signal)
  }

  private async read(
    scope: Scope,
    ids: string[],
    known: Map<string, Row | undefined>,
    withoutVectors: boolean,
    patience: Patience,
  ): Promise<Map<string, Row>> {
    const items = new Map<string, Row>()
    let trusted = known
    await this.net.quorum.retry(patience, async () => {
      const open = ids.filter((id) => !items.has(id))
      const given = open.flatMap((id) => trusted.get(id) ?? []).filter(({ deleted }) => !deleted)
      const unknown = open.filter((id) => !trusted.has(id))
      // If this attempt fails, the records have probably moved or gone.
      trusted = new Map()
      const wanted = unknown.length === 0 ? given : [...given, ...(await this.locate(scope, unknown))]
      await this.net.quorum.byArc(
        wanted,
        ({ key }) => key,
        scope.replicas,
        ONE_ATTEMPT,
        async (group, some) => {
          await this.net.quorum.any(group, (holder) => this.fetch(scope, holder, some, withoutVectors, items))
        },
      )
    })
    return items
  }

  private async locate(scope: Scope, ids: string[]): Promise<Row[]> {
    const { found, unsure } = await this.locators.read(scope, [...new Set(ids)], ONE_ATTEMPT)
    if (unsure.size > 0) throw missingPart(scope)
    return [...found.values()].filter(({ deleted }) => !deleted)
  }

  /** Fails unless the holder has all that is still missing, in the locator's version or a later one. */
  private async fetch(
    scope: Scope,
    holder: Contact,
    locators: Row[],
    withoutVectors: boolean,
    items: Map<string, Row>,
  ): Promise<void> {
    const wanted = new Map(locators.filter(({ id }) => !items.has(id)).map((row) => [row.id, row]))
    for await (const rows of fetchFrom(this.net.messenger, holder, { rows: [...wanted.values()], withoutVectors })) {
      for (const row of rows) {
        const locator = wanted.get(row.id)
        if (locator === undefined || compareVersions(row, locator) < 0) continue
        items.set(row.id, row)
        wanted.delete(row.id)
      }
    }
    for (const id of wanted.keys()) throw new UnavailableError(`record ${quote(id)}: ${missingPart(scope).message}`)
  }
}
