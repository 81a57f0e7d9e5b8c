import { figure, meter, remark, text } from './cells.ts'
import { byId, classes, grouped, html, percent, plural, shortId, show, size } from './dom.ts'
import { fullestLoad, meanLoad } from './ring.ts'
import type { Found, Overview, ScopeStatus } from './types.ts'

function auditsOf(scope: ScopeStatus | undefined): string {
  return scope === undefined || scope.measuredRecall === null
    ? 'no audits yet'
    : `${plural(scope.audits, 'audit')} of ${scope.name}`
}

export function showSummary({ swarm, settled, pending, peers, scope, scopeCount, recordCount }: Overview): void {
  const down = peers.filter((peer) => !peer.reachable).length
  const stale = peers.filter((peer) => peer.cutOff).length
  const troubles = [
    ...(stale > 0 ? [`${grouped(stale)} stale`] : []),
    ...(down > 0 ? [`${grouped(down)} more not answering`] : []),
  ]
  const mean = meanLoad(peers)
  const tile = (name: string, value: string, note: string): HTMLElement =>
    html('div', {}, html('dt', {}, name), html('dd', {}, html('b', {}, value), html('span', { title: note }, note)))
  show('swarm', `swarm “${swarm}”`)
  showHealth(settled ? 'good' : 'busy', settled ? 'Settled' : `Settling: ${pending.join('; ')}`)
  show(
    'tiles',
    tile('Peers', grouped(peers.length - down), troubles.join(', ') || 'all answering'),
    tile('Records', grouped(recordCount), `in ${plural(scopeCount, 'scope')}`),
    tile('Fullest peer', mean > 0 ? `${(fullestLoad(peers) / mean).toFixed(2)}×` : '–', 'the mean load'),
    tile('Measured recall', scope?.measuredRecall?.toFixed(3) ?? '–', auditsOf(scope)),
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
        scope.dimensions === 0 ? '–' : `${scope.dimensions}-d, ${scope.metric.replace('l2', 'L2')}`,
      ),
      html('td', { class: 'key', title: scope.tenant ?? undefined }, scope.tenant ?? '–'),
      figure(grouped(scope.hosts)),
      epochCell(scope),
      figure(scope.measuredRecall?.toFixed(3) ?? '–'),
    ),
  )
  if (scopesLeftOut > 0) rows.push(remark(`and ${plural(scopesLeftOut, 'smaller scope')}, which you can find by name`))
  if (rows.length === 0) rows.push(remark(scopeCount > 0 ? 'No name has that in it.' : '“semord insert” creates one.'))
  show('scopes', ...rows)
  for (const id of ['search-scope', 'tenants-scope', 'indexes-scope']) show(id, chosen?.name ?? '')
  show('scope-key', chosen?.name ?? 'the chosen scope')
}

export function showPeers({ peers, self }: Overview, asked: string[]): void {
  const fullest = Math.max(1, fullestLoad(peers))
  const rows = peers.map((peer) =>
    html(
      'tr',
      {
        'data-peer': peer.peerId,
        class: classes({ asked: asked.includes(peer.peerId), down: !peer.reachable, 'cut-off': peer.cutOff }),
      },
      text(
        html('code', { title: peer.address || peer.peerId }, shortId(peer.peerId)),
        html('small', {}, peer.peerId === self ? ' this peer' : ''),
        ...(peer.cutOff ? [html('mark', {}, 'stale')] : []),
      ),
      figure(percent(peer.share)),
      ...(peer.reachable
        ? [
            figure(grouped(peer.records)),
            html('td', { title: peer.pending.join('; ') || undefined }, meter(peer.records / fullest)),
            figure(grouped(peer.searches)),
            figure(size(peer.memoryBytes)),
          ]
        : [html('td', { colspan: 4 }, 'not answering')]),
    ),
  )
  // In ring order, but with the missing and the stale peers where they are seen without scrolling.
  const urgency = (row: HTMLElement): number => (row.matches('.down') ? 2 : Number(row.matches('.cut-off')))
  show('peers', ...rows.sort((a, b) => urgency(b) - urgency(a)))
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
      figure(`${Number(('score' in hit ? hit.score : hit.distance).toPrecision(5))}`),
      html('td', { class: 'payload', title: hit.payload }, hit.payload),
    ),
  )
  show('hits', ...rows)
  show('measure', found?.hits.some((hit) => 'score' in hit) ? 'Score' : 'Distance')
  byId('results').hidden = rows.length === 0
  if (found === undefined) {
    showOutcome('Search to see which peers are asked.')
    return
  }
  const near = found.like === undefined ? '' : ` near ${found.like}`
  const summary = `${plural(rows.length, 'hit')}${near}, from ${plural(found.peers.length, 'peer')} in ${found.ms.toFixed(1)} ms.`
  const recall = found.expectedRecall === null ? [] : [`Expected recall ${found.expectedRecall.toFixed(2)}.`]
  const caveats = [
    ...(found.partial ? ['Partial: a part of the scope could not be searched.'] : []),
    ...(found.stale ? ['Stale: a peer that answered is cut off.'] : []),
  ]
  showOutcome([summary, ...recall, ...caveats].join(' '), caveats.length > 0)
}
