// A scope that is placed by user, on real processes: what one user's query costs, and what the placement costs the rest.
import type { Command } from 'commander'
import { mapSome } from '../../../src/api/calls.ts'
import { groupBy, sum } from '../../../src/core/collections.ts'
import { DEFAULT_REPLICAS } from '../../../src/core/limits.ts'
import type { Random } from '../../../src/core/ports.ts'
import { seededRandom } from '../../../src/core/random.ts'
import type { Payload, QueryResult, Scope } from '../../../src/index.ts'
import { type DataSet, exactNeighbours, loadData, readPayloads } from '../common/data.ts'
import { countingTies } from '../common/grader.ts'
import { anyOf } from '../common/made-up.ts'
import { mean, qualityOf, rowsOf, upTo } from '../common/measures.ts'
import { count, experiment, type Flags, type Sized, someOf } from '../common/options.ts'
import { progress } from '../common/results.ts'
import { ofUser } from '../common/users.ts'
import { type Searched, type Tenanted, tenantResults } from './figures.ts'
import { load } from './load.ts'
import { RealSwarm, settle } from './swarm.ts'

const VARIANTS = ['given', 'half'] as const
type Variant = (typeof VARIANTS)[number]

interface TenantFlags extends Flags, Sized {
  peers: number
  variants: Variant[]
}

/** Queries go one at a time: under a backlog, an ingress would ask a second holder. */
class Trial {
  private readonly rowsOfUser: Map<string, number[]>

  constructor(
    private readonly swarm: RealSwarm,
    private readonly scope: Scope,
    private readonly data: DataSet,
    /** Of each record. */
    private readonly users: string[],
  ) {
    this.rowsOfUser = groupBy(upTo(users.length), (row) => users[row])
  }

  async run(random: Random): Promise<Omit<Tenanted, 'load'>> {
    const { tuning, report } = this.data
    const distinct = [...this.rowsOfUser.keys()]
    const drawn = (pool: string[]): string[] => report.vectors.map(() => anyOf(pool, random))
    // Fills the caches, opens the connections and has the peers index the key, as a running application has.
    await this.scope.queryMany(tuning.vectors)
    await this.ask(tuning.vectors, drawn(distinct))
    await settle(this.swarm.database)
    return {
      users: distinct.length,
      largestShare: Math.max(...[...this.rowsOfUser.values()].map(({ length }) => length)) / this.users.length,
      uniform: await this.measure(drawn(distinct)),
      proportional: await this.measure(drawn(this.users)),
      unfiltered: await this.measure(),
    }
  }

  /** With `askers`, each query is for that user's records. */
  private async measure(askers?: string[]): Promise<Searched> {
    const { vectors } = this.data.report
    const truth = askers === undefined ? this.data.report.truth : await this.truthOf(askers)
    const before = await this.searches()
    const results = await this.ask(vectors, askers)
    const searches = ((await this.searches()) - before) / vectors.length
    const passed = results.map((result, i) => rowsOf(result).filter((row) => !askers || this.users[row] === askers[i]))
    const recall = mean(passed.map(countingTies(this.data, { vectors, truth })))
    return { ...qualityOf(results, truth), recall, searches }
  }

  private ask(vectors: Float32Array[], askers?: string[]): Promise<QueryResult[]> {
    return mapSome(upTo(vectors.length), 1, (i) =>
      this.scope.query(vectors[i], { filter: askers && ofUser(askers[i]) }),
    )
  }

  private async truthOf(askers: string[]): Promise<number[][]> {
    const { base, metric, report } = this.data
    const truth: number[][] = []
    for (const [user, queries] of groupBy(upTo(askers.length), (query) => askers[query])) {
      const vectors = queries.map((query) => report.vectors[query])
      const nearest = await exactNeighbours(base, this.rowsOfUser.get(user) ?? [], vectors, { metric })
      for (const [i, query] of queries.entries()) truth[query] = nearest[i]
    }
    return truth
  }

  private async searches(): Promise<number> {
    const { peers } = await this.swarm.database.status()
    if (peers.some(({ reachable }) => !reachable)) throw new Error('a peer did not give its count of searches')
    return sum(peers, ({ searches }) => searches)
  }
}

function varied(payloads: Payload[], variant: Variant): Payload[] {
  return payloads.map((payload, row) => (variant === 'half' && row % 2 === 0 ? { ...payload, user: 'large' } : payload))
}

async function run(flags: TenantFlags): Promise<void> {
  const data = await loadData(flags.data, flags)
  const given = await readPayloads(data)
  if (typeof given?.[0].user !== 'string') throw new Error('it needs payloads with a user, as `passages` has')
  const { dimensions, metric } = data
  const [records, replicas] = [data.base.length, DEFAULT_REPLICAS]
  progress('starting the swarm')
  await RealSwarm.with({ peers: flags.peers, member: false }, async (swarm) => {
    for (const variant of flags.variants) {
      const payloads = varied(given, variant)
      const scope = await swarm.database.scope(`bench-tenants-${variant}`, { dimensions, metric, tenant: 'user' })
      progress(`loading ${scope.name}`)
      const loaded = await load(swarm, data, { scope: scope.name, records, replicas, payloads })
      progress('querying')
      const users = payloads.map(({ user }) => String(user))
      const figures = await new Trial(swarm, scope, data, users).run(seededRandom(flags.seed))
      const setting = { data: data.name, records, peers: flags.peers, replicas, variant }
      tenantResults.save(flags.out, setting, { ...figures, load: loaded })
      await swarm.database.drop(scope.name)
      await settle(swarm.database)
    }
  })
}

export function tenantsCommand(program: Command): void {
  experiment(program, 'tenants', "the searches for one user's query in a scope with tenants, on real processes", {})
    .option('--peers <n>', 'processes', count, 32)
    .option('--variants <list>', "given: the set's users; half: one user has half the records", someOf(VARIANTS), [
      ...VARIANTS,
    ])
    .action(run)
}
