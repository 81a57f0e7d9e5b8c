import { checkInteger } from '../core/checks.ts'
import { groupBy } from '../core/collections.ts'
import { MovedError } from '../core/errors.ts'
import { compareKeys, type Key, type Range, wrap } from '../core/keys.ts'
import { methods } from '../core/methods.ts'
import { overlap } from '../core/range-map.ts'
import type { RegionHoldersRequest, RegionHoldersResponse } from '../generated/messages.ts'
import { type Arc, holdersOf, type RingPeer, toWireArc } from '../ring/arc.ts'
import type { Overlay } from '../ring/overlay.ts'
import type { Catalogue } from './catalogue.ts'
import type { Scope } from './scope-entry.ts'

const MAX_REGIONS_PER_READ = 4096
const LOOKUPS_AT_ONCE = 12
const FEW_LOOKUPS = 3

/** Where an epoch puts its regions on the ring. */
export interface RegionLayout {
  tag: bigint
  regionRange(region: number): Range
  /** How much of the scope's mass the epoch expects in a range of keys that does not wrap. */
  massIn(range: Range): number
}

/** The part of a region that lies on one arc. */
export interface RegionPart {
  range: Range
  /** Of the region's mass. */
  share: number
  /** Empty when nobody could say who holds these keys. */
  peers: RingPeer[]
  /** Their ids. */
  holders: string[]
}

interface Cached {
  generation: number
  expiresAt: number
  regions: Map<number, RegionPart[]>
}

/**
 * Who holds each region. The owner of a region's first key answers for it, from the ring as it is now, so there is
 * no stored entry to go stale. Ingress peers cache the answers by epoch.
 */
export class RegionDirectory {
  /** By layout, which is the epoch guard: another epoch is another object. */
  private readonly cache = new WeakMap<RegionLayout, Cached>()

  constructor(
    private readonly net: Overlay,
    private readonly catalogue: Catalogue,
  ) {}

  async read(scope: Scope, layout: RegionLayout, regions: number[]): Promise<RegionPart[][]> {
    const { router, env } = this.net
    const now = env.scheduler.now()
    let cached = this.cache.get(layout)
    if (cached?.generation !== router.cache.generation || cached.expiresAt <= now) {
      cached = { generation: router.cache.generation, expiresAt: now + env.timing.cacheMs / 4, regions: new Map() }
      this.cache.set(layout, cached)
    }
    const known = cached.regions
    const missing = regions.filter((region) => !known.has(region))
    if (missing.length === 0) return regions.map((region) => known.get(region) as RegionPart[])

    await this.fetch(
      scope,
      layout,
      missing.map((region) => layout.regionRange(region)),
    )
    const parts: RegionPart[][] = []
    for (const region of regions) {
      const found = known.get(region) ?? (await this.partsOf(scope, layout, layout.regionRange(region)))
      if (found.every(({ holders }) => holders.length > 0)) known.set(region, found)
      parts.push(found)
    }
    return parts
  }

  /** A range of keys, cut at the arcs. */
  async partsOf(scope: Scope, layout: RegionLayout, whole: Range): Promise<RegionPart[]> {
    const arcs = await this.net.router.arcsOver(whole).catch(() => undefined)
    if (arcs === undefined) return [{ range: whole, share: 1, peers: [], holders: [] }]
    const parts = arcs.flatMap((arc) => {
      const peers = holdersOf(arc, scope.replicas)
      const holders = peers.map(({ id }) => id)
      return overlap(arc, whole).map((range) => ({ range, share: layout.massIn(range), peers, holders }))
    })
    const mass = parts.reduce((total, { share }) => total + share, 0)
    return parts.filter(({ share }) => share > 0).map((part) => ({ ...part, share: part.share / mass }))
  }

  async answer({ scope, epoch, regions }: RegionHoldersRequest, from: string): Promise<RegionHoldersResponse> {
    const { ring, router } = this.net
    checkInteger('the number of regions', regions.length, 1, MAX_REGIONS_PER_READ)
    ;(await this.catalogue.require(scope, from, epoch)).checkReadable(epoch)
    const arcs = new Set<Arc>(ring.arcs)
    for (const region of regions) {
      if (ring.arcAt(wrap(region.start + 1n)) === undefined) throw new MovedError('that region is kept elsewhere')
      for (const arc of await router.arcsOver(region, 64)) arcs.add(arc)
    }
    return { arcs: [...arcs].map(toWireArc) }
  }

  /** One lookup tells of several arcs. So each round takes a few keys that lie far apart, and leaves the rest for later. */
  private async lookUpAll(keys: Key[]): Promise<void> {
    const isOpen = (key: Key): boolean => this.net.router.hintFor(key) === undefined
    for (let open = keys.filter(isOpen).sort(compareKeys); open.length > 0; ) {
      const stride = Math.ceil(open.length / LOOKUPS_AT_ONCE)
      await Promise.allSettled(open.filter((_, i) => i % stride === 0).map((key) => this.net.router.resolve(key)))
      open = open.filter((key, i) => i % stride !== 0 && isOpen(key))
    }
  }

  /** One read for each owner. What this does not bring, a lookup will. */
  private async fetch(scope: Scope, { tag }: RegionLayout, ranges: Range[]): Promise<void> {
    const { router, messenger, env } = this.net
    const owned: Array<{ range: Range; owner: RingPeer }> = []
    const isKnown = ({ start, end }: Range): boolean => Boolean(router.known(wrap(start + 1n)) && router.known(end))
    const firstKeys = ranges.map(({ start }) => wrap(start + 1n))
    const open = firstKeys.filter((key) => router.hintFor(key) === undefined)
    // The scope's steward has surveyed all its arcs, so one call to it saves many lookups.
    if (open.length > FEW_LOOKUPS) {
      const borrowed = router.borrowHints(scope.key, open).catch(() => {})
      await env.scheduler.waitAtMost(env.timing.hedgeMs, borrowed)
    }
    await this.lookUpAll(open)
    for (const range of ranges) {
      const arc = router.hintFor(wrap(range.start + 1n))
      if (arc !== undefined && !isKnown(range)) owned.push({ range, owner: messenger.upFirst(arc.peers)[0] })
    }
    const reads = [...groupBy(owned, ({ owner }) => owner.id).values()].map(async (batch) => {
      const request = { scope: scope.id, epoch: tag, regions: batch.map(({ range }) => range) }
      router.learn((await messenger.call(batch[0].owner, methods.regionHolders, request)).arcs)
    })
    if (reads.length > 0) await env.scheduler.waitAtMost(env.timing.hedgeMs, Promise.allSettled(reads))
  }
}
