// What the swarm cannot mend by itself, above everything else.
import { byId, html, plural, shortId, show } from './dom.ts'
import type { Overview, PeerView } from './types.ts'

const LINES_SHOWN = 8

function cutOffLines(peers: PeerView[]): (Node | string)[][] {
  const stale = peers.filter((peer) => peer.cutOff)
  if (stale.length === 0) return []
  const who = stale.length === 1 ? `Peer ${shortId(stale[0].peerId)} is` : `${plural(stale.length, 'peer')} are`
  const missing = [...new Set(stale.flatMap((peer) => peer.missing))]
  return [
    [`${who} cut off, so answers may lack the latest writes.`],
    // `forget` takes the whole PeerId.
    ...missing.map((peerId) => ['Start ', html('code', {}, peerId), ' again, or give it up with “semord forget”.']),
  ]
}

export function showTrouble({ peers, warnings }: Overview): void {
  const lines = [
    ...cutOffLines(peers),
    ...warnings.map((warning) => [`Warning: ${warning}`]),
    ...peers.flatMap(({ peerId, damage, setAside }) => [
      ...damage.map((sentence) => [`Damage on peer ${shortId(peerId)}: ${sentence}`]),
      ...setAside.map((sentence) => [`Set aside on peer ${shortId(peerId)}: ${sentence}`]),
    ]),
  ]
  const shown = lines.slice(0, LINES_SHOWN)
  if (lines.length > shown.length) shown.push([`“semord status” lists ${lines.length - shown.length} more.`])
  show('trouble', ...shown.map((parts) => html('li', {}, ...parts)))
  byId('trouble').hidden = lines.length === 0
}
