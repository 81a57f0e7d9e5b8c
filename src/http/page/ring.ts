// The ring, clockwise from the top. Places are in turns, from 0 to 1.
import { classes, grouped, percent, plural, shortId, show, svg } from './dom.ts'
import type { Overview, PeerView, Region } from './types.ts'

const REGIONS = [170, 184]
const ARCS = [192, 204]
const LOAD = [208, 272]
/** The bars' scale reaches at least this far above the mean, so that an even load does not look like a full one. */
const HEADROOM = 1.2
const LABEL_RADIUS = 290
/** So that a peer with a tiny arc can be seen and pointed at. */
const NARROWEST = 0.0012
const LABEL_SPACING = 0.028
const MOST_PEERS_LABELLED = 32
/** Narrower regions are drawn together, or they would blur into one tone. */
const NARROWEST_STRIPE = 0.0015

const turnOf = (key: string): number => Number.parseInt(key.slice(0, 12), 16) / 2 ** 48
const middleOf = (peer: PeerView): number => turnOf(peer.token) - peer.share / 2

function pointAt(turn: number, radius: number): [x: number, y: number] {
  const angle = turn * 2 * Math.PI
  return [Number((radius * Math.sin(angle)).toFixed(2)), Number((-radius * Math.cos(angle)).toFixed(2))]
}

/** In two halves, because one arc of a path cannot go the whole way round. */
function band(start: number, width: number, [inner, outer]: number[]): string {
  const [middle, end] = [start + width / 2, start + width]
  const arc = (radius: number, sweep: number, to: number): string =>
    `A${radius},${radius} 0 0 ${sweep} ${pointAt(to, radius)}`
  const forth = `M${pointAt(start, outer)}${arc(outer, 1, middle)}${arc(outer, 1, end)}`
  return `${forth}L${pointAt(end, inner)}${arc(inner, 0, middle)}${arc(inner, 0, start)}Z`
}

export function meanLoad(peers: PeerView[]): number {
  const live = peers.filter((peer) => peer.reachable)
  return live.reduce((sum, peer) => sum + peer.records, 0) / Math.max(1, live.length)
}

export const fullestLoad = (peers: PeerView[]): number => Math.max(0, ...peers.map((peer) => peer.records))

export function showRegions(regions: Region[]): void {
  const spans = regions.map(({ start, end }) => ({
    start: turnOf(start),
    width: start === end ? 1 : (turnOf(end) - turnOf(start) + 1) % 1,
  }))
  const stripes: typeof spans = []
  for (const span of spans.sort((a, b) => a.start - b.start)) {
    const last = stripes.at(-1)
    if (last && span.start + span.width - last.start < NARROWEST_STRIPE)
      last.width = span.start + span.width - last.start
    else stripes.push(span)
  }
  // A small scope is one region on a single key.
  const narrowest = stripes.length === 1 ? 4 * NARROWEST : 0
  const tones = ['even', 'odd'].map((tone, parity) => {
    const paths = stripes
      .filter((_, i) => i % 2 === parity)
      .map(({ start, width }) => band(start, Math.max(width, narrowest), REGIONS))
    return svg('path', { class: tone, d: paths.join('') })
  })
  show('regions', ...tones)
  show('regions-key', regions.length === 0 ? 'regions' : plural(regions.length, 'region'))
}

/** The peers that matter most are labelled first, and the others where there is room. */
function labels({ peers, self }: Overview, asked: string[]): SVGElement[] {
  const notable = [
    ...peers.filter((peer) => asked.includes(peer.peerId)),
    ...peers.filter((peer) => !peer.reachable || peer.cutOff || peer.peerId === self),
  ]
  const placed: PeerView[] = []
  for (const peer of [...notable, ...(peers.length <= MOST_PEERS_LABELLED ? peers : [])]) {
    const isClose = (other: PeerView): boolean =>
      Math.abs(((middleOf(peer) - middleOf(other) + 2.5) % 1) - 0.5) < LABEL_SPACING
    if (!placed.some(isClose)) placed.push(peer)
  }
  return placed.map((peer) => {
    const [x, y] = pointAt(middleOf(peer), LABEL_RADIUS)
    const kind = classes({ asked: asked.includes(peer.peerId), down: !peer.reachable, 'cut-off': peer.cutOff })
    return svg('text', { x: x * 1.06, y, class: kind }, shortId(peer.peerId))
  })
}

function routes({ peers, self }: Overview, asked: string[]): SVGElement[] {
  const ingress = peers.find((peer) => peer.peerId === self)
  const dot = (peer: PeerView, kind: string, r: number): SVGElement => {
    const [cx, cy] = pointAt(middleOf(peer), REGIONS[0] - 10)
    return svg('circle', { class: kind, cx, cy, r })
  }
  const drawn = peers
    .filter((peer) => asked.includes(peer.peerId))
    .flatMap((peer) => {
      if (ingress === undefined || ingress === peer) return [dot(peer, 'asked', 4.5)]
      const [from, to] = [ingress, peer].map((end) => pointAt(middleOf(end), REGIONS[0] - 10))
      // Round the inside of the ring, to keep clear of the words in the middle.
      const way = ((middleOf(peer) - middleOf(ingress) + 2.5) % 1) - 0.5
      const bends = [0.3, 0.7].map((part) => pointAt(middleOf(ingress) + way * part, 125 + 110 * Math.abs(way)))
      return [svg('path', { d: `M${from}C${bends.join(' ')} ${to}`, pathLength: 1 }), dot(peer, 'asked', 4.5)]
    })
  return ingress === undefined ? drawn : [dot(ingress, 'self', 7), ...drawn]
}

export function showRing(overview: Overview, asked: string[]): void {
  const { peers } = overview
  const fullest = Math.max(1, fullestLoad(peers), HEADROOM * meanLoad(peers))
  const radiusFor = (records: number): number => LOAD[0] + ((LOAD[1] - LOAD[0]) * records) / fullest
  const shapes = peers.map((peer) => {
    const isAsked = asked.includes(peer.peerId)
    const gap = peers.length === 1 ? 0 : Math.min(0.003, peer.share / 5)
    const width = Math.max(peer.share - gap, isAsked || !peer.reachable || peer.cutOff ? 3 * NARROWEST : NARROWEST)
    const part = (kind: string, radii: number[]): SVGElement =>
      svg('path', { class: kind, d: band(middleOf(peer) - width / 2, width, radii) })
    return svg(
      'g',
      {
        'data-peer': peer.peerId,
        class: classes({ peer: true, asked: isAsked, down: !peer.reachable, 'cut-off': peer.cutOff }),
      },
      part('reach', [ARCS[0], LOAD[1]]),
      part('arc', ARCS),
      part('load', [LOAD[0], radiusFor(peer.records)]),
      part('of-scope', [LOAD[0], radiusFor(peer.ofScope)]),
    )
  })
  // Later shapes cover earlier ones.
  const isLit = (shape: SVGElement): number => Number(shape.matches('.asked, .down, .cut-off'))
  show('arcs', ...shapes.sort((a, b) => isLit(a) - isLit(b)))
  show('mean', ...(meanLoad(peers) > 0 ? [svg('circle', { r: radiusFor(meanLoad(peers)).toFixed(1) })] : []))
  show('labels', ...labels(overview, asked))
  show('routes', ...routes(overview, asked))
}

/** The words in the middle: about the peer that is pointed at, or else the last search, or else the swarm. */
export function showCentre({ peers }: Overview, asked: string[], pointedAt: string | undefined): void {
  const peer = peers.find(({ peerId }) => peerId === pointedAt)
  let lines = [grouped(peers.length), peers.length === 1 ? 'peer' : 'peers']
  if (asked.length > 0) lines = [`${asked.length} of ${grouped(peers.length)}`, 'peers asked']
  if (peer !== undefined) {
    const load = peer.reachable ? plural(peer.records, 'record') : 'not answering'
    lines = [shortId(peer.peerId), load, `${percent(peer.share)} of the ring`, ...(peer.cutOff ? ['stale'] : [])]
  }
  show('centre', ...lines.map((line, i) => svg('text', { y: i === 0 ? -8 : 6 + 20 * i }, line)))
}
