import type { Database, Status } from '../index.ts'

const SHORTEST_PAUSE_MS = 1000
const PAUSE_MS_A_PEER = 20

/** A status asks every peer, so all open dashboards share one, and a larger swarm is asked less often. */
export class SharedStatus {
  readonly #now: () => number
  #reading: Promise<Status> | undefined
  #staleAt = 0

  constructor(now: () => number = () => performance.now()) {
    this.#now = now
  }

  read(database: Pick<Database, 'status'>): Promise<Status> {
    if (this.#reading !== undefined && this.#now() < this.#staleAt) return this.#reading
    const pauseFor = (peers: number): void => {
      this.#staleAt = this.#now() + Math.max(SHORTEST_PAUSE_MS, PAUSE_MS_A_PEER * peers)
    }
    this.#staleAt = Number.POSITIVE_INFINITY
    this.#reading = database.status()
    this.#reading.then(
      ({ peers }) => pauseFor(peers.length),
      () => pauseFor(0),
    )
    return this.#reading
  }
}
