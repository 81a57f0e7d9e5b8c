// Clients add one to a counter with `ifVersion`, while each peer in turn is killed and returns. So the peer that leads
// the counter's edits is among them. The record also has each client's own tally, which shows whose increment was lost.
import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { ConflictError, type Database, type Scope, SemordError } from '../../src/index.ts'
import type { Child } from '../chaos/child.ts'

const CLIENTS = 8
const INCREMENTS = 100
const POLL_MS = 10
const LIMIT_MS = 10 * 60_000
/** What a call may end with when a peer is killed under it. */
const FAULTS = ['ERR_UNAVAILABLE', 'ERR_UNREACHABLE', 'ERR_TIMEOUT', 'ERR_CLOSED']

interface Client {
  name: string
  acknowledged: number
  /** Increments that failed, and may have applied. */
  unsure: number
}

class Counter {
  readonly clients: Client[] = Array.from({ length: CLIENTS }, (_, i) => ({
    name: `c${i}`,
    acknowledged: 0,
    unsure: 0,
  }))
  /** The value that each acknowledged increment wrote. */
  readonly values: number[] = []
  conflicts = 0
  /** The clients wait at this many increments, so that they do not finish before every peer has had its turn. */
  allowed = 0
  private readonly scopes = new WeakMap<Database, Scope>()

  constructor(private readonly peers: Child[]) {}

  async run(client: Client, home: number): Promise<void> {
    while (client.acknowledged < INCREMENTS) {
      await this.until(() => this.values.length < this.allowed)
      try {
        await this.addOne(client, await this.scopeNear(home))
      } catch (error) {
        if (error instanceof ConflictError) this.conflicts++
        else if (!(error instanceof SemordError && FAULTS.includes(error.code))) throw error
      }
    }
  }

  async until(condition: () => boolean): Promise<void> {
    while (!condition()) await sleep(POLL_MS)
  }

  /** Through that peer, or the next while it is down. */
  async scopeNear(home: number): Promise<Scope> {
    const [database] = [...this.peers.slice(home), ...this.peers].flatMap(({ link }) => link?.database ?? [])
    const scope = this.scopes.get(database) ?? (await database.scope('counter', { dimensions: 1 }))
    this.scopes.set(database, scope)
    return scope
  }

  private async addOne(client: Client, scope: Scope): Promise<void> {
    const [{ payload, version }] = await scope.get(['counter'], { withVersions: true })
    const set = { n: Number(payload.n) + 1, [client.name]: Number(payload[client.name] ?? 0) + 1 }
    await scope.update('counter', { set }, { ifVersion: version }).catch((error: unknown) => {
      if (!(error instanceof ConflictError)) client.unsure++
      throw error
    })
    client.acknowledged++
    this.values.push(set.n)
  }
}

async function killInTurn(peers: Child[], counter: Counter): Promise<void> {
  const share = (CLIENTS * INCREMENTS) / peers.length
  for (const [turn, peer] of peers.entries()) {
    const reached = (part: number): Promise<void> => counter.until(() => counter.values.length >= (turn + part) * share)
    counter.allowed = (turn + 0.75) * share
    await reached(0.25)
    await peer.kill()
    await reached(0.5)
    await peer.start(peers.flatMap(({ link }) => link?.address ?? []))
  }
  counter.allowed = Number.POSITIVE_INFINITY
}

/** Resolves to a line for the report, or throws. */
export async function countThroughKills(peers: Child[]): Promise<string> {
  const counter = new Counter(peers)
  const { clients, values } = counter
  await (await counter.scopeNear(0)).upsert([{ id: 'counter', vector: [0], payload: { n: 0 } }])
  const began = performance.now()
  const stuck = sleep(LIMIT_MS, undefined, { ref: false }).then(() =>
    assert.fail(`stuck at ${values.length} increments`),
  )
  const counting = clients.map((client, i) => counter.run(client, i % peers.length))
  await Promise.race([Promise.all([killInTurn(peers, counter), ...counting]), stuck])
  const seconds = Math.round((performance.now() - began) / 1000)

  assert.equal(new Set(values).size, values.length, 'two acknowledged increments wrote one value')
  await peers[0].link?.database.status({ wait: true })
  let total = 0
  for (const home of peers.keys()) {
    const [{ payload }] = await (await counter.scopeNear(home)).get(['counter'])
    for (const { name, acknowledged, unsure } of clients) {
      const tally = Number(payload[name])
      const fault = `${name} has ${tally} increments, of ${acknowledged} acknowledged and ${unsure} unsure`
      assert.ok(tally >= acknowledged && tally <= acknowledged + unsure, fault)
    }
    total = clients.reduce((sum, { name }) => sum + Number(payload[name]), 0)
    assert.equal(payload.n, total, "the counter is not the sum of the clients' tallies")
  }
  const unsure = clients.reduce((sum, client) => sum + client.unsure, 0)
  return (
    `${CLIENTS} clients through ${peers.length} kills: the counter is ${total}, after ${values.length} acknowledged ` +
    `increments, ${unsure} that may have applied and ${counter.conflicts} conflicts, in ${seconds} s`
  )
}
