import type { Libp2pOptions } from 'libp2p'
import { Counter, Gauge, Registry, register } from 'prom-client'
import type { Runtime } from './runtime.ts'

/**
 * libp2p's module clears prom-client's global registry, which belongs to the host program. Its option against that
 * also keeps its own table of metrics, and a node that starts later in the process would then register none.
 */
function sparingGlobalRegistry<T>(create: () => T): T {
  const { clear } = register
  register.clear = () => {}
  try {
    return create()
  } finally {
    register.clear = clear
  }
}

/** libp2p's and Node's own metrics: a module for libp2p, and a way to read it. */
export async function libp2pMetrics(data: string): Promise<{ module: Libp2pOptions['metrics']; registry: Registry }> {
  const { prometheusMetrics } = await import('@libp2p/prometheus-metrics')
  const registry = new Registry()
  const create = prometheusMetrics({ registry, statfsLocation: data })
  return { module: (components) => sparingGlobalRegistry(() => create(components)), registry }
}

/** In Prometheus text. No metric is labelled by scope: a swarm may have thousands. */
export async function renderMetrics({ peer, counters, server }: Runtime, libp2p?: Registry): Promise<string> {
  const registry = new Registry()
  const shape = (name: string, help: string, ...labelNames: string[]): ConstructorParameters<typeof Counter>[0] => ({
    name: `semord_${name}`,
    help,
    labelNames,
    registers: [registry],
  })
  const gauge = (name: string, help: string, value: number): void => new Gauge(shape(name, help) as never).set(value)
  const counter = (name: string, help: string, value: number): void => new Counter(shape(name, help)).inc(value)

  const status = peer.report()
  const sum = (field: 'owned' | 'misplaced' | 'audits' | 'auditedRecall'): number =>
    status.scopes.reduce((total, scope) => total + scope[field], 0)
  gauge('records', 'Vectors that this peer stores, copies included.', status.records)
  gauge('records_owned', "Vectors in this peer's own arc.", sum('owned'))
  gauge('records_misplaced', 'Vectors that have yet to move to the active epoch.', sum('misplaced'))
  gauge('scopes', 'Scopes that this peer has a part in.', status.scopes.length)
  gauge('settled', '1 when this peer has no repair, indexing or epoch pending.', status.pending.length === 0 ? 1 : 0)
  gauge('routing_entries', 'Fingers and neighbours.', status.routingEntries)
  if (sum('audits') > 0) gauge('recall', 'Mean recall of audited queries.', sum('auditedRecall') / sum('audits'))
  counter('searches_total', 'Local searches served.', status.searches)

  gauge('held_bytes', 'Bytes of requests and answers in memory.', server.heldBytes)
  counter('sent_bytes_total', 'Bytes of frames sent.', counters.bytesSent)
  counter('received_bytes_total', 'Bytes of frames received.', counters.bytesReceived)
  counter('calls_made_total', 'Calls to other peers.', counters.callsMade)
  counter('calls_timed_out_total', 'Calls to other peers that timed out.', counters.callsTimedOut)
  counter('calls_unreachable_total', 'Calls to other peers that found them unreachable.', counters.callsUnreachable)
  const served = new Counter(shape('calls_served_total', 'Calls from peers and clients.', 'method'))
  const seconds = new Counter(shape('calls_served_seconds_total', 'Time that those calls took.', 'method'))
  for (const [method, { calls, ms }] of counters.served) {
    served.inc({ method }, calls)
    seconds.inc({ method }, ms / 1000)
  }
  const failed = new Counter(shape('calls_failed_total', 'Calls answered with an error, refusals included.', 'code'))
  for (const [code, calls] of counters.failed) failed.inc({ code }, calls)

  return `${await registry.metrics()}${(await libp2p?.metrics()) ?? ''}`
}
