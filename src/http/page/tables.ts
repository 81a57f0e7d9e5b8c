import { byId, classes, grouped, html, percent, plural, shortId, show } from './dom.ts'
import { fullestLoad, meanLoad } from './ring.ts'
import type { Found, Overview, ScopeStatus } from './types.ts'

const text = (...children: (Node | string)[]): HTMLElement => html('td', {}, ...children)
const figure = (value: string): HTMLElement => html('td', { class: 'figure' }, value)
const meter = (value: number): HTMLElement => html('progress', { value: value.toFixed(3), 'aria-hidden': 'true' })
const remark = (words: string): HTMLElement => html('tr', {}, html('td', { colspan: 6, class: 'remark' }, words))

export function showSummary({ swarm, settled, pending, peers, scope, scopeCount, recordCount }: Overview): void {
  const down = peers.filter((peer) => !peer.reachable).length
  const mean = meanLoad(peers)
  const tile = (name: string, value: string, note: string): HTMLElement =>
    html('div', {}, html('dt', {}, name), html('dd', {}, html('b', {}, value), html('span', {}, note)))
  const recall = scope?.measuredRecall ?? undefined
  show('swarm', `swarm “${swarm}”`)
  showHealth(settled ? 'good' : 'busy', settled ? 'Settled' : `Settling: ${pending.join('; ')}`)
  show(
    'tiles',
    tile('Peers', grouped(peers.length - down), down > 0 ? `and ${grouped(down)} not answering` : 'all answering'),
    tile('Records', grouped(recordCount), `in ${plural(scopeCount, 'scope')}`),
    tile('Fullest peer', mean > 0 ? `${(fullestLoad(peers) / mean).toFixed(2)}×` : '–', 'the mean load'),
    tile('Measured recall', recall?.toFixed(3) ?? '–', recall === undefined ? 'no checks yet' : `in ${scope?.name}`),
  )
}

export function showHealth(kind: 'good' | 'busy' | 'bad', words: string): void {
  Object.assign(byId('health'), { className: kind, title: words })
  show('health', words)
}

function epochCell({ epoch, draining, copies, misplaced }: ScopeStatus): HTMLElement {
  if (!draining) return text(`${epoch}`)
  const moved = copies > 0 ? 1 - misplaced / copies : 1
  return text(`${epoch} `, meter(moved), html('small', {}, ` ${Math.floor(moved * 100)}% moved`))
}

export function showScopes({ scopes, scope: chosen, scopesLeftOut, scopeCount }: Overview): void {
  const rows = scopes.map((scope) =>
    html(
      'tr',
      { 'data-scope': scope.name, class: classes({ chosen: scope.name === chosen?.name }) },
      text(html('button', { type: 'button', title: scope.name }, scope.name)),
      figure(grouped(scope.count)),
      html(
        'td',
        { title: plural(scope.replicas, 'replica') },
        `${scope.dimensions}-d, ${scope.metric.replace('l2', 'L2')}`,
      ),
      figure(grouped(scope.hosts)),
      epochCell(scope),
      figure(scope.measuredRecall?.toFixed(3) ?? '–'),
    ),
  )
  if (scopesLeftOut > 0) rows.push(remark(`and ${plural(scopesLeftOut, 'smaller scope')}, which you can find by name`))
  if (rows.length === 0) rows.push(remark(scopeCount > 0 ? 'No name has that in it.' : '“semord insert” creates one.'))
  show('scopes', ...rows)
  show('search-scope', chosen?.name ?? '')
  show('scope-key', chosen?.name ?? 'the chosen scope')
}

export function showPeers({ peers, self }: Overview, asked: string[]): void {
  const fullest = Math.max(1, fullestLoad(peers))
  const rows = peers.map((peer) =>
    html(
      'tr',
      { 'data-peer': peer.peerId, class: classes({ asked: asked.includes(peer.peerId), down: !peer.reachable }) },
      text(
        html('code', { title: peer.address || peer.peerId }, shortId(peer.peerId)),
        html('small', {}, peer.peerId === self ? ' this peer' : ''),
      ),
      figure(percent(peer.share)),
      ...(peer.reachable
        ? [
            figure(grouped(peer.records)),
            html('td', { title: peer.pending.join('; ') || undefined }, meter(peer.records / fullest)),
            figure(grouped(peer.searches)),
            figure(`${grouped(peer.memoryBytes / 2 ** 20)} MiB`),
          ]
        : [html('td', { colspan: 4 }, 'not answering')]),
    ),
  )
  // In ring order, but with the missing peers where they are seen without scrolling.
  show('peers', ...rows.sort((a, b) => Number(b.matches('.down')) - Number(a.matches('.down'))))
}

export function showOutcome(words: string, isFault: boolean = false): void {
  byId('outcome').className = isFault ? 'bad' : ''
  show('outcome', words)
}

export function showHits(found: Found | undefined): void {
  const rows = (found?.hits ?? []).map((hit) =>
    html(
      'tr',
      {},
      text(html('button', { type: 'button', 'data-like': hit.id, title: hit.id }, hit.id)),
      figure(`${Number(hit.distance.toPrecision(5))}`),
      html('td', { class: 'payload', title: hit.payload }, hit.payload),
    ),
  )
  show('hits', ...rows)
  byId('results').hidden = rows.length === 0
  if (found === undefined) {
    showOutcome('Search to see which peers are asked.')
    return
  }
  const near = found.like === undefined ? '' : ` near ${found.like}`
  const summary = `${plural(rows.length, 'hit')}${near}, from ${plural(found.peers.length, 'peer')} in ${found.ms.toFixed(1)} ms.`
  const caveats = [
    ...(found.partial ? ['Partial: a part of the scope could not be searched.'] : []),
    ...(found.stale ? ['Stale: a peer that answered is cut off.'] : []),
  ]
  showOutcome([summary, ...caveats].join(' '), caveats.length > 0)
}
