// A Go relay allows a peer 16 circuits, those to it and from it together, and refuses more. So we keep some free.
// Closing a circuit that has limits costs no call: its tunnel opens another, and repeats the step that was cut off.
import type { Connection, Libp2p } from '@libp2p/interface'
import type { Cleanup } from './cleanup.ts'

const KEPT_CIRCUITS = 12
const CHECK_MS = 250
/** Time for a new circuit to carry what it was opened for. */
const YOUTH_MS = 1000

interface Circuit {
  connection: Connection
  relay: string | undefined
  openedAt: number
  activeAt: number
  bytesLeft: bigint | undefined
}

function circuitOf(connection: Connection): Circuit {
  const relay = connection.remoteAddr.getComponents().find(({ name }) => name === 'p2p')?.value
  const now = performance.now()
  return { connection, relay, openedAt: now, activeAt: now, bytesLeft: connection.limits?.bytes }
}

/** Of the circuits through one relay, those to close: the ones that have been quiet for longest. */
function surplus(circuits: Circuit[], now: number): Circuit[] {
  return circuits
    .filter(({ openedAt }) => now - openedAt > YOUTH_MS)
    .sort((a, b) => a.activeAt - b.activeAt)
    .slice(0, Math.max(0, circuits.length - KEPT_CIRCUITS))
}

export function keepCircuitsFree(libp2p: Libp2p, cleanup: Cleanup): void {
  let circuits: Circuit[] = []
  let timer: NodeJS.Timeout | undefined
  const check = (): void => {
    const now = performance.now()
    circuits = circuits.filter(({ connection }) => connection.status === 'open')
    for (const circuit of circuits) {
      const bytesLeft = circuit.connection.limits?.bytes
      if (bytesLeft !== circuit.bytesLeft) Object.assign(circuit, { bytesLeft, activeAt: now })
    }
    for (const relay of new Set(circuits.map((circuit) => circuit.relay))) {
      const through = circuits.filter((circuit) => circuit.relay === relay)
      for (const { connection } of surplus(through, now)) connection.close().catch((error) => connection.abort(error))
    }
    timer = circuits.length > KEPT_CIRCUITS ? setTimeout(check, CHECK_MS).unref() : undefined
  }
  libp2p.addEventListener('connection:open', ({ detail }) => {
    if (detail.limits === undefined) return
    circuits.push(circuitOf(detail))
    if (timer === undefined) check()
  })
  cleanup.add(() => clearTimeout(timer))
}
