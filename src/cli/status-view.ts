import type { PeerStatus, ScopeStatus, Status } from '../api/types.ts'
import { printable, quote } from '../core/text.ts'
import { bar, bytes, counted, grouped, shortPeerId } from './format.ts'
import { table } from './output.ts'
import { commandLine } from './shell.ts'

const LOAD_BAR_WIDTH = 16
const PENDING_SHOWN = 8
const SCOPES_SHOWN = 20
const INDEXES_SHOWN = 20
const SUGGESTIONS_SHOWN = 5

function peerTable(peers: PeerStatus[]): string[] {
  const fullest = Math.max(...peers.map((peer) => peer.records))
  const rows = peers.map((peer) => [
    // `forget` takes the whole id.
    peer.reachable ? shortPeerId(peer.peerId) : peer.peerId,
    peer.token.slice(0, 4),
    `${(peer.share * 100).toFixed(1)}%`,
    ...(peer.reachable
      ? [
          grouped(peer.records),
          bar(peer.records / fullest, LOAD_BAR_WIDTH),
          grouped(peer.searches),
          bytes(peer.memoryBytes),
          String(peer.format),
        ]
      : ['', 'unreachable', '', '', '']),
    peer.address.replace(/\/p2p\/[^/]+$/, ''),
  ])
  return table(['PEER', 'TOKEN', '>ARC', '>RECORDS', 'LOAD', '>SEARCHES', '>MEMORY', '>FORMAT', 'ADDRESS'], rows)
}

function troubleLines(peers: PeerStatus[]): string[] {
  const section = (heading: string, lines: string[]): string[] =>
    lines.length === 0 ? [] : ['', heading, ...lines.map((line) => `  ${printable(line)}`)]
  const missing = [...new Set(peers.flatMap((peer) => peer.missing))]
  return [
    ...section('Peers that are cut off wait for these; start each, or run `semord forget` with its PeerId:', missing),
    ...peers.flatMap(({ peerId, damage }) => section(`Damage on peer ${peerId}:`, damage)),
    ...peers.flatMap(({ peerId, setAside }) =>
      section(`Set aside on peer ${peerId}, for \`semord insert\`:`, setAside),
    ),
  ]
}

function scopeTable(scopes: ScopeStatus[]): string[] {
  const largest = scopes.slice(0, SCOPES_SHOWN)
  const rows = largest.map((scope) => [
    scope.name,
    grouped(scope.count),
    `${scope.dimensions} ${scope.metric}`,
    String(scope.replicas),
    String(scope.hosts),
    scope.draining ? `${scope.epoch}, ${grouped(scope.misplaced)} to move` : String(scope.epoch),
    scope.measuredRecall?.toFixed(3) ?? '-',
    scope.tenant ?? '-',
  ])
  const lines = table(['SCOPE', '>RECORDS', 'VECTORS', '>REPLICAS', '>HOSTS', 'EPOCH', '>RECALL', 'TENANT'], rows)
  const others = scopes.length - largest.length
  return others > 0 ? [...lines, `… and ${counted(others, 'smaller scope')}; --json lists all`] : lines
}

function indexLines(scopes: ScopeStatus[]): string[] {
  const rows = scopes.flatMap(({ name, indexes }) =>
    indexes.map((index) => [
      name,
      index.key,
      index.kind,
      index.declared ? 'declared' : 'automatic',
      String(index.peers),
      bytes(index.bytes),
    ]),
  )
  if (rows.length === 0) return []
  const lines = table(['SCOPE', 'PAYLOAD INDEX', 'KIND', 'ORIGIN', '>PEERS', '>MEMORY'], rows.slice(0, INDEXES_SHOWN))
  const others = rows.length - INDEXES_SHOWN
  return ['', ...lines, ...(others > 0 ? [`… and ${grouped(others)} more; --json lists all`] : [])]
}

function suggestion({ name, suggestedTenant: key }: ScopeStatus, reach: Record<string, string>): string[] {
  if (key === null) return []
  const command = commandLine('configure', { '--scope': name, '--tenant': key, ...reach })
  return [
    '',
    `Most queries of ${quote(name)} name ${quote(key)}. With that key as its tenant, they would ask fewer peers:`,
    `  ${command ?? "set it with the library's configure, since a command line cannot hold these names"}`,
  ]
}

/** `reach` has the options that a suggested command needs to find the same swarm. */
export function statusLines(status: Status, reach: Record<string, string> = {}): string[] {
  const { settled, swarm, pending, peers } = status
  const scopes = status.scopes.toSorted((a, b) => b.count - a.count)
  const advised = scopes.filter((scope) => scope.suggestedTenant !== null).slice(0, SUGGESTIONS_SHOWN)
  const loads = peers.filter((peer) => peer.reachable).map((peer) => peer.records)
  const total = loads.reduce((sum, records) => sum + records, 0)
  const silent = peers.length - loads.length
  const summary = [
    counted(peers.length, 'peer') + (silent > 0 ? ` (${silent} unreachable)` : ''),
    counted(scopes.length, 'scope'),
    `${counted(total, 'record')} with copies`,
  ]
  if (total > 0 && loads.length > 1)
    summary.push(`fullest peer ${((Math.max(...loads) * loads.length) / total).toFixed(2)}× the mean`)
  return [
    `Swarm ${quote(swarm)} is ${settled ? 'settled' : 'not settled'}: ${summary.join(', ')}`,
    ...pending.slice(0, PENDING_SHOWN).map((work) => `  ${work}`),
    ...(pending.length > PENDING_SHOWN ? [`  … and ${pending.length - PENDING_SHOWN} more`] : []),
    ...status.warnings.map((warning) => `Warning: ${printable(warning)}`),
    '',
    ...peerTable(peers),
    ...troubleLines(peers),
    ...(scopes.length > 0 ? ['', ...scopeTable(scopes)] : []),
    ...indexLines(scopes),
    ...advised.flatMap((scope) => suggestion(scope, reach)),
  ]
}
