// The project's goals, each held against the results that bear on it.
import { groupBy } from '../../../src/core/collections.ts'
import { DEFAULT_RECALL } from '../../../src/core/limits.ts'
import type { MethodName } from '../compare/compare.ts'
import { table } from './markdown.ts'
import { contestsOf, type Saved } from './saved.ts'
import { swarmOf } from './stress-tables.ts'

const PEERS = 32
const FEWEST_PEERS: Record<string, Record<number, number>> = {
  fashion: { 1: 2.2, 3: 1.3 },
  words: { 1: 4.8, 3: 2.4 },
  sift: { 1: 4.8, 3: 2.4 },
}

/** One case of a goal. */
interface Check {
  where: string
  value: number | undefined
  met: (value: number) => boolean
}

type Goals = Record<string, Check[]>

const atMost = (where: string, value: number | undefined, bound: number): Check => ({
  where,
  value,
  met: (n) => n <= bound,
})
const atLeast = (where: string, value: number | undefined, bound: number): Check => ({
  where,
  value,
  met: (n) => n >= bound,
})
const ratio = (a?: number, b?: number): number | undefined => (a === undefined || b === undefined ? undefined : a / b)

function realGoals(saved: Saved): Goals {
  type Placed = { setting: { data: string; peers: number; replicas: number } }
  const full = <T extends Placed>(results: T[]): Array<T & { where: string }> =>
    results
      .filter(({ setting }) => setting.peers === PEERS)
      .map((result) => ({ ...result, where: `${result.setting.data} ×${result.setting.replicas}` }))
  const recalls = full(saved.recall)
  const byDefault = recalls.map((result) => ({
    ...result,
    ...result.figures.find((at) => at.asked === DEFAULT_RECALL),
  }))
  const speeds = full(saved.speed).filter(({ setting }) => setting.data === 'fashion' && setting.replicas === 3)
  const filters = full(saved.filters)
  return {
    'Recall by default is at least 0.95': byDefault.map(({ where, recall }) => atLeast(where, recall, DEFAULT_RECALL)),
    'Peers asked: at most 2.2 on `fashion` and 4.8 on the others; with 3 copies, 1.3 and 2.4': byDefault
      .filter(({ setting }) => FEWEST_PEERS[setting.data]?.[setting.replicas] !== undefined)
      .map(({ where, peers, setting }) => atMost(where, peers, FEWEST_PEERS[setting.data][setting.replicas])),
    'Recall less what was asked for, at worst, is at least −0.01': recalls.map(({ where, figures }) =>
      atLeast(where, Math.min(...figures.map(({ recall, asked }) => recall - asked)), -0.01),
    ),
    'With one copy, the fullest peer has at most 1.2× the mean': full(saved.load)
      .filter(({ setting }) => setting.replicas === 1)
      .map(({ where, figures }) => atMost(where, figures.fullest, 1.2)),
    "The median query takes at most 4× one hnswlib index's": speeds.map(({ where, figures }) =>
      atMost(where, figures.semord.median / figures.hnswlib.median, 4),
    ),
    "It takes at most 0.5× LanceDB's": speeds.map(({ where, figures }) =>
      atMost(where, ratio(figures.semord.median, figures.lancedb?.median), 0.5),
    ),
    "Loading takes at most 1.5× that index's build": speeds.map(({ where, figures }) =>
      atMost(where, ratio(figures.settledSeconds, figures.hnswlib.buildSeconds), 1.5),
    ),
    'Ten times the data takes at most 15× as long to load': full(saved.tenth).map(({ where, figures }) =>
      atMost(where, ratio(figures.whole?.settledSeconds, figures.tenth.settledSeconds), 15),
    ),
    "Memory over 150 MB plus twice the peer's vectors, at worst, is at most 1": full(saved.memory).map(
      ({ where, figures }) => atMost(where, figures.worstRatio, 1),
    ),
    'Filtered recall, at worst, is at least 0.95': filters.map(({ where, figures }) =>
      atLeast(where, Math.min(...figures.map(({ recall }) => recall)), DEFAULT_RECALL),
    ),
    'No filtered answer is short or wrong': filters.map(({ where, figures }) =>
      atMost(where, Math.max(...figures.map(({ short, wrong }) => short + wrong)), 0),
    ),
  }
}

function simulatedGoals(saved: Saved): Goals {
  const contests = contestsOf(saved).filter(({ setting }) => setting.index === 'scan' && setting.peers === PEERS)
  const against = (rivals: MethodName[], bound: number): Check[] =>
    contests.map(({ setting, methods, peers }) => {
      const ran = rivals.every((rival) => methods.some(({ name }) => name === rival))
      const best = Math.min(...rivals.map((rival) => peers(rival) ?? setting.peers))
      return atMost(setting.data, ran ? ratio(peers('semord-1'), best) : undefined, bound)
    })
  const ringOf = (peers: number): Saved['routing'][number]['figures'] | undefined =>
    saved.routing.find(({ setting }) => setting.peers === peers)?.figures
  return {
    'With one copy and at equal recall, at most 0.4× the peers of RandomSelector or DET-LSH': against(
      ['random', 'det-lsh'],
      0.4,
    ),
    "At most 0.7× those of the paper's own frontier": against(['paper'], 0.7),
    'At most 1.1× those of the Centralized Router': against(['central'], 1.1),
    'Each scope regime reaches 0.95': saved.scopes.map(({ setting, figures }) =>
      atLeast(`${setting.data} ${setting.regime}`, Math.min(figures.alike.recall, figures.any.recall), DEFAULT_RECALL),
    ),
    'On 256 peers with 3 copies, a query of `sift` asks at most 9, at 0.95 or more': saved.scale
      .filter(({ setting }) => setting.data === 'sift' && setting.peers === 256 && setting.replicas === 3)
      .flatMap(({ figures: { warm } }) => [
        atMost('peers', warm.peers, 9),
        atLeast('recall', warm.recall, DEFAULT_RECALL),
      ]),
    'On 1,024 peers, a cold lookup takes at most log₂ n = 10 hops': [atMost('most', ringOf(1024)?.maxHops, 10)],
    "There, a peer's idle traffic is at most 3× that on 32": [
      atMost('bytes', ratio(ringOf(1024)?.idleBytes, ringOf(PEERS)?.idleBytes), 3),
    ],
    'Hashing 784 dimensions takes under 0.15 ms at p95': saved.hash
      .filter(({ figures }) => figures.dimensions === 784)
      .map(({ setting, figures }) => atMost(setting.data, Math.max(figures.position.p95, figures.rank.p95), 0.15)),
  }
}

function stressGoals(saved: Saved): Goals {
  const kills = saved.churn.filter(({ setting }) => setting.pattern === 'kill' && setting.peers === 8)
  const changes = saved.refresh.map(({ setting, figures }) => ({
    where: swarmOf(setting),
    before: figures.before,
    phases: [figures.training, figures.draining, figures.after],
  }))
  const steps = (
    test: (step: Saved['balance'][number]['figures'][number]) => number | undefined,
    bound: number,
  ): Check[] =>
    saved.balance.map(({ setting, figures }) => {
      const values = figures.flatMap((step) => test(step) ?? [])
      return atMost(setting.on, values.length > 0 ? Math.max(...values) : undefined, bound)
    })
  return {
    'Straight after 2 of 8 peers are killed, recall is at least 0.93, and no query fails': kills.flatMap(
      ({ setting, figures: { during } }) => [
        atLeast(`${setting.on}, ${setting.data}`, during.recall, 0.93),
        atMost('failed', during.failed, 0),
      ],
    ),
    'Through a change of epoch, recall falls by at most 0.02': changes.map(({ where, before, phases }) =>
      atMost(where, Math.max(0, ...phases.map(({ recall }) => before.recall - recall)), 0.02),
    ),
    'Its p95 latency rises to at most 2×': changes.map(({ where, before, phases }) =>
      atMost(where, Math.max(...phases.map(({ p95 }) => p95 / before.p95)), 2),
    ),
    'After growth and shifts, the fullest peer has at most 1.25× the mean': steps(({ fullest }) => fullest, 1.25),
    'One peer that joins moves at most 0.1 of the copies': steps(
      (at) => (at.step === 'one joins' ? at.moved : undefined),
      0.1,
    ),
    'An unchanged swarm proposes no epoch': steps((at) => (at.step === 'nothing changes' ? at.epochs : undefined), 0),
    '1,000 tiny scopes cost an idle peer at most 2× what one does': saved.idle
      .filter(({ setting }) => setting.scopes >= 1000)
      .flatMap(({ setting, figures: { one, many } }) => [
        atMost(`${setting.on}, bytes`, many.bytes / one.bytes, 2),
        atMost('CPU', many.cpuSeconds / one.cpuSeconds, 2),
      ]),
  }
}

function filterGoals(saved: Saved): Goals {
  const tenants = saved.tenants.map(({ setting, figures }) => ({
    where: `${setting.peers} peers${setting.variant === 'half' ? ', one user with half' : ''}`,
    ...figures,
  }))
  const indexed = saved.footprint.filter(({ setting }) => 'indexed' in setting)
  const byIndex = groupBy(saved.filterRecall, ({ setting }) => `${setting.data}, ${setting.index}`)
  return {
    "On one peer, a filtered query or page takes at most 1× zvec's": saved.app.flatMap(({ figures }) =>
      Object.entries(figures.semord.filtered).map(([name, { median }]) =>
        atMost(name, median / figures.zvec.filtered[name].median, 1),
      ),
    ),
    'There, recall under filters of any size is at least 0.94': [...byIndex].map(([where, some]) =>
      atLeast(where, Math.min(...some.map(({ figures }) => figures.recall)), 0.94),
    ),
    "With two keys indexed, loading takes at most 0.5× zvec's": saved.app.map(({ setting, figures }) =>
      atMost(setting.data, figures.semord.loadSeconds / figures.zvec.loadSeconds, 0.5),
    ),
    'A further record then takes at most 450 bytes': indexed.map(({ setting, figures }) =>
      atMost(setting.data, figures.bytesPerRecord, 450),
    ),
    'Ten times the data takes at most 2× as long to restart': indexed.flatMap(({ figures: { small, big } }) => [
      atMost('from the start', big.fromSpawnMs / small.fromSpawnMs, 2),
      atMost('from `createNode`', big.fromCreateMs / small.fromCreateMs, 2),
      atMost("to one user's answer", ratio(big.filteredMs, small.filteredMs), 2),
    ]),
    'And at most 2× as long to count, or to serve a small tenant': saved.growth.flatMap(
      ({ figures: { small, big } }) => [
        atMost('count', big.countMs / small.countMs, 2),
        atMost('its query', big.tenantQueryMs / small.tenantQueryMs, 2),
        atMost('its count', big.tenantCountMs / small.tenantCountMs, 2),
      ],
    ),
    "With tenants, a user's query costs at most 1.3 searches, over all users": tenants.map(({ where, uniform }) =>
      atMost(where, uniform.searches, 1.3),
    ),
    'Unfiltered recall is then at least 0.95': tenants.map(({ where, unfiltered }) =>
      atLeast(where, unfiltered.recall, DEFAULT_RECALL),
    ),
    'And the fullest peer has at most 1.25× the mean': tenants.map(({ where, load }) =>
      atMost(where, load.fullest, 1.25),
    ),
  }
}

export function targetsTable(saved: Saved): string {
  const goals = [realGoals, simulatedGoals, stressGoals, filterGoals].flatMap((some) => Object.entries(some(saved)))
  const rows = goals.map(([goal, all]) => {
    const checks = all.flatMap(({ where, value, met }) =>
      value === undefined || !Number.isFinite(value)
        ? []
        : [{ text: `${where} ${Number(value.toFixed(3))}`, met: met(value) }],
    )
    return { goal, checks }
  })
  return table(rows, {
    Goal: ({ goal }) => goal,
    Outcome: ({ checks }) => (checks.length === 0 ? 'not run' : checks.every(({ met }) => met) ? 'met' : '**missed**'),
    'Cases measured': ({ checks }) => checks.map(({ text, met }) => (met ? text : `**${text}**`)).join('; '),
  })
}
