import { equals } from 'uint8arrays'
import { checkInteger, checkLabel, checkScopeName } from '../core/checks.ts'
import { InvalidInputError, StaleEpochError } from '../core/errors.ts'
import { compareKeys, hashKey, type Key, lowest, scopeKey } from '../core/keys.ts'
import { MAX_DIMENSIONS, MAX_LABELS, MAX_REPLICAS } from '../core/limits.ts'
import type { Schema } from '../core/schema.ts'
import { quote } from '../core/text.ts'
import { type IndexKind, isMetric, METRICS, type Metric } from '../core/vectors.ts'
import { type EpochRef, ScopeEntry } from '../generated/messages.ts'
import type { Keywords } from '../words/settings.ts'
import { schemaOf } from './declared-vectors.ts'
import { type Yield, yieldOf } from './namesakes.ts'
import { type Config, configOf, keywordsOf, sharedOf } from './scope-config.ts'

/** How many of a scope's epochs its entry lists. Records of any older one are still moved, only not searched. */
export const LISTED_EPOCHS = 8

interface Reading {
  entry: ScopeEntry
  config: Config
  schema: Schema
  keywords: Keywords | undefined
  shared: boolean | undefined
  yielded: Yield | undefined
}

function readingOf(entry: ScopeEntry): Reading {
  const config = configOf(entry.labels)
  const schema = schemaOf({ dimensions: entry.dimensions, metric: entry.metric as Metric }, config)
  return {
    entry,
    config,
    schema,
    keywords: keywordsOf(config.keywords),
    shared: sharedOf(entry.labels),
    yielded: yieldOf(entry.labels),
  }
}

/** A scope as the catalogue has it now. The object stays the same while its entry changes. */
export class Scope {
  readonly id: bigint
  readonly key: Key
  readonly name: string
  /** With `metric`, of the vector that places records. */
  readonly dimensions: number
  readonly metric: Metric
  readonly replicas: number
  private current: Reading

  constructor(entry: ScopeEntry) {
    this.id = scopeIdOf(entry)
    this.key = scopeKey(entry.name)
    this.name = entry.name
    this.dimensions = entry.dimensions
    this.metric = entry.metric as Metric
    this.replicas = entry.replicas
    this.current = readingOf(entry)
  }

  get entry(): ScopeEntry {
    return this.current.entry
  }

  set entry(entry: ScopeEntry) {
    this.current = readingOf(entry)
  }

  /** The settings that can change. They are worked out once for each entry, since searches read them. */
  get config(): Config {
    return this.current.config
  }

  get schema(): Schema {
    return this.current.schema
  }

  get keywords(): Keywords | undefined {
    return this.current.keywords
  }

  get index(): IndexKind {
    return this.config.index
  }

  /** Whether some record may have several tenants. */
  get hasShared(): boolean {
    return this.current.shared === true
  }

  /** Whether some epoch may place by tenant. */
  get hasHadTenant(): boolean {
    return this.current.shared !== undefined
  }

  /** Set once it has given its name up to another scope. */
  get yielded(): Yield | undefined {
    return this.current.yielded
  }

  get active(): EpochRef {
    return this.entry.epochs[0]
  }

  get draining(): EpochRef[] {
    return this.entry.epochs.filter(({ retired }, i) => i > 0 && !retired)
  }

  checkReadable(tag: bigint): void {
    if (tag === this.active.tag || this.draining.some((epoch) => epoch.tag === tag)) return
    throw new StaleEpochError(`epoch ${epochNumberOf(tag)} is neither active nor draining`)
  }

  /** For a caller that asks only some tenants' holders, and has chosen them by that epoch. */
  checkPlacesKnown(tag: bigint, assumesUnshared: boolean): void {
    if (tag < this.active.tag) throw new StaleEpochError(`epoch ${epochNumberOf(tag)} is not the active one`)
    this.checkUnshared(assumesUnshared)
  }

  checkUnshared(isAssumed: boolean): void {
    if (isAssumed && this.hasShared) throw new StaleEpochError('some records have several tenants')
  }
}

export function epochNumberOf(tag: bigint): number {
  return Number(tag >> 32n)
}

/**
 * Two sides of a partition that create one name with the same settings create the same scope. Two swarms that began
 * apart do not, so that a drop in one cannot reach into the other when they join.
 */
export function scopeIdOf({ origin, name, generation, dimensions, metric, replicas }: ScopeEntry): bigint {
  return (
    (hashKey(`scope-id/${origin}/${generation}/${dimensions}/${metric}/${replicas}/${name}`) & ~7n) | BigInt(replicas)
  )
}

export function checkEntry(entry: ScopeEntry): void {
  checkScopeName(entry.name)
  checkInteger('dimensions', entry.dimensions, 1, MAX_DIMENSIONS)
  checkInteger('replicas', entry.replicas, 1, MAX_REPLICAS)
  checkInteger('recordsPerPeer', entry.recordsPerPeer, 1, 2 ** 32 - 1)
  if (!isMetric(entry.metric)) {
    throw new InvalidInputError(`the metric must be one of ${METRICS.join(', ')}, not ${quote(entry.metric)}`)
  }
  checkInteger('the number of epochs', entry.epochs.length, 1, LISTED_EPOCHS)
  checkInteger('the number of labels', entry.labels.length, 0, MAX_LABELS)
  for (const label of entry.labels) checkLabel(label.name, label.value)
}

function compareText(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b))
}

/** Commutative, associative and idempotent, so that peers agree whatever order news reaches them in. */
export function mergeEntries(a: ScopeEntry, b: ScopeEntry): ScopeEntry {
  const epochs = new Map<bigint, EpochRef>()
  for (const epoch of [...a.epochs, ...b.epochs]) {
    const retired = epoch.retired || epochs.get(epoch.tag)?.retired === true
    // The digest is copied because it may be a view of a large frame.
    epochs.set(epoch.tag, { ...epoch, digest: new Uint8Array(epoch.digest), retired })
  }
  const oldestFirst = [...a.labels, ...b.labels].sort(
    (x, y) => compareKeys(x.time, y.time) || compareText(x.value, y.value),
  )
  const labels = [...new Map(oldestFirst.map((label) => [label.name, label])).values()]
  const dropped = a.dropped || b.dropped
  return {
    ...a,
    recordsPerPeer: Math.max(a.recordsPerPeer, b.recordsPerPeer),
    createdAt: lowest(a.createdAt, b.createdAt),
    dropped,
    epochs: [...epochs.values()].sort((x, y) => compareKeys(y.tag, x.tag)).slice(0, dropped ? 1 : LISTED_EPOCHS),
    labels: dropped ? [] : labels.sort((x, y) => compareText(x.name, y.name)).slice(0, MAX_LABELS),
  }
}

export function sameEntry(a: ScopeEntry, b: ScopeEntry): boolean {
  return equals(ScopeEntry.encode(a), ScopeEntry.encode(b))
}
