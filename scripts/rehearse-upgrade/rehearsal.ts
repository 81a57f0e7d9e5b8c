import { isDeepStrictEqual } from 'node:util'
import { messageOf } from '../../src/core/errors.ts'
import type { Database, Scope, Status } from '../../src/index.ts'
import type { Build } from './builds.ts'
import { checkContents, checkQueries, refuse } from './checks.ts'
import { DIMENSIONS, Model, SCOPE } from './model.ts'
import type { PeerProcess } from './peer-process.ts'
import { routeAnswers, routeFaults } from './routes.ts'
import { Traffic } from './traffic.ts'

const SETTINGS = { dimensions: DIMENSIONS, metric: 'l2', replicas: 3, recordsPerPeer: 500 } as const
const CLIENTS = 4
const IDS_A_CLIENT = 1200
/** The rest of a client's ids are first written under way. */
const LOADED_A_CLIENT = 1000
/** Before a peer stops, while it is away, and once it is back. */
const WRITES_A_PHASE = 25
const SETTLE_MS = 180_000

/** A peer, and the old library's connection to it, which lasts through the peer's upgrade. */
interface Link {
  peer: PeerProcess
  database: Database
  scope: Scope
}

/** Upgrades the peers one at a time, under load. Every method throws on a difference. */
export class Rehearsal {
  private readonly model = new Model()
  private readonly links: Link[] = []
  private oldAnswers: Record<string, unknown> | undefined
  private readonly traffic = new Traffic(this.model, () =>
    this.links.filter(({ peer }) => peer.age !== undefined).map(({ scope }) => scope),
  )

  constructor(
    private readonly peers: PeerProcess[],
    private readonly oldBuild: Build,
    private readonly newBuild: Build,
  ) {}

  async run(): Promise<void> {
    const idsByClient = Array.from({ length: CLIENTS }, (_, client) =>
      Array.from({ length: IDS_A_CLIENT }, (_, i) => `${client}/${i}${i % 10 === 0 ? '/é🙂' : ''}`),
    )
    await this.startOldSwarm()
    await this.load(idsByClient.flatMap((ids) => ids.slice(0, LOADED_A_CLIENT)))
    await this.checkStep('All old')
    await Promise.all([this.traffic.run(idsByClient), this.upgradeAll()])
    await this.checkEnd()

    const { upserts, deletes, gets, queries, repeated } = this.traffic.counts
    console.log(`Under load: ${upserts} upserts, ${deletes} deletes, ${gets} gets, ${queries} queries`)
    console.log(`Calls that failed and were repeated: ${repeated}`)
    const { live, deleted, labels } = this.model
    const counts = `${live.size} records, ${deleted.size} deleted ids, ${Object.keys(labels).length} labels`
    console.log(`Nothing is lost or changed, through any peer and either client: ${counts}`)
  }

  private async startOldSwarm(): Promise<void> {
    const [first, ...others] = this.peers
    await first.start(this.oldBuild)
    await Promise.all(others.map((peer) => peer.start(this.oldBuild, [first.address])))
    for (const peer of this.peers) {
      const database = await this.oldBuild.connect(peer.address)
      this.links.push({ peer, database, scope: await database.scope(SCOPE, SETTINGS) })
    }
    await this.settle()
  }

  private async load(ids: string[]): Promise<void> {
    const records = ids.map((id) => this.model.draft(id))
    await this.links[0].scope.upsert(records)
    this.model.acknowledgeUpsert(records)
    await this.setLabel(this.links[0], 'loaded', 'größer 📏')
  }

  private async upgradeAll(): Promise<void> {
    for (const link of this.links) {
      const { peer } = link
      await this.traffic.moreWrites(WRITES_A_PHASE)
      await peer.stop()
      await this.traffic.moreWrites(WRITES_A_PHASE)
      await peer.start(this.newBuild)
      await this.traffic.moreWrites(WRITES_A_PHASE)
      await this.setLabel(link, peer.name, 'upgraded')
      await this.traffic.withoutWrites(() => this.checkStep(`Upgraded ${peer.name}`))
    }
    this.traffic.stop()
  }

  private async setLabel({ scope }: Link, name: string, value: string): Promise<void> {
    await scope.setLabel(name, value)
    this.model.labels[name] = value
  }

  private async settle(): Promise<Status> {
    const signal = AbortSignal.timeout(SETTLE_MS)
    let last: Status | undefined
    const reachable = (status: Status): number => status.peers.filter((peer) => peer.reachable).length
    const onProgress = (status: Status): void => {
      last = status
    }
    try {
      for (;;) {
        const status = await this.links[0].database.status({ wait: true, signal, onProgress })
        if (reachable(status) === this.peers.length) return status
      }
    } catch (error) {
      const state = last === undefined ? '' : `; ${reachable(last)} peers answer; pending: ${last.pending.join('; ')}`
      throw new Error(`the swarm did not settle: ${messageOf(error)}${state}`)
    }
  }

  private async checkStep(step: string): Promise<void> {
    const began = performance.now()
    const { hosts, count, copies } = (await this.settle()).scopes[0]
    const seconds = Math.round((performance.now() - began) / 1000)
    const { size } = this.model.live
    const expected = { hosts: this.peers.length, count: size, copies: SETTINGS.replicas * size }
    if (!isDeepStrictEqual({ hosts, count, copies }, expected))
      throw new Error(`the status is ${JSON.stringify({ hosts, count, copies })}, not ${JSON.stringify(expected)}`)

    const recalls: string[] = []
    for (const age of ['old', 'new']) {
      const link = this.links.findLast(({ peer }) => peer.age === age)
      if (link === undefined) continue
      const where = `through the ${age} ${link.peer.name}`
      recalls.push(`${(await checkQueries(where, link.scope, this.model)).toFixed(3)} ${where}`)
      const answers = await routeAnswers(link.peer.url)
      this.oldAnswers ??= answers
      refuse(`Qdrant's routes ${where}`, routeFaults(this.oldAnswers, answers))
    }
    console.log(`${step}: settled in ${seconds} s, ${count} records in ${copies} copies; recall ${recalls.join(', ')}`)
  }

  private async checkEnd(): Promise<void> {
    for (const { peer, database, scope } of this.links) {
      await checkContents(`by the old client through ${peer.name}`, scope, this.model)
      await database.close()
      const client = await this.newBuild.connect(peer.address)
      // Settings that differ from the scope's own are refused.
      const again = await client.scope(SCOPE, SETTINGS)
      await checkContents(`by the new client through ${peer.name}`, again, this.model)
      await checkQueries(`by the new client through ${peer.name}`, again, this.model)
      await client.close()
    }
  }
}
