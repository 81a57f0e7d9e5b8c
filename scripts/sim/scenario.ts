// What a seed stands for. Seeds take the themes in turn, so that any twenty in a row have each at least twice.
import type { Random } from '../../src/core/ports.ts'
import { seededRandom } from '../../src/core/random.ts'
import type { Timing } from '../../src/core/timing.ts'
import type { IndexKind } from '../../src/core/vectors.ts'
import { anyOf } from './draws.ts'
import { type Latency, syntheticLatency } from './latency.ts'
import { FAULTS, type FaultName, MOST_PEERS, PASSING_FAULTS } from './nemesis.ts'
import { MORE_VECTORS } from './records.ts'
import type { RoundName } from './rounds.ts'
import type { ScopePlan } from './stage.ts'
import { type Mix, USUAL_MIX } from './workload.ts'

export interface Scenario {
  peers: number
  /** Starting all at once is a harder test of the ring, and costs twice as many messages. */
  startsAtOnce: boolean
  latency: Latency
  timing: Partial<Timing>
  skewMs: number
  /** Of the main scope. The other has three. */
  replicas: number
  /** Of the main scope. */
  ids: number
  /** That the scopes begin with. */
  tenant: string | undefined
  index: IndexKind | undefined
  /** The scopes have a named dense vector and a sparse one too, and a record may lack any. */
  severalVectors: boolean
  /** Some records have two users. */
  sharing: boolean
  clients: number
  mix: Mix
  rounds: RoundName[]
  /** A storm draws from these. */
  faults: readonly FaultName[]
  /** A storm begins with this one, if it is among the faults. */
  opening?: FaultName
  stormMs: number
  meanGapMs: number
}

const DIMENSIONS = 4
/** Far shorter than the presets, so that a storm of seconds crosses the grace period. */
const QUICK: Partial<Timing> = { callTimeoutMs: 1000, hedgeMs: 250, operationMs: 4000, graceMs: 6000, cacheMs: 4000 }
const SLOW: Partial<Timing> = { callTimeoutMs: 2000, hedgeMs: 400, operationMs: 8000, graceMs: 16_000, cacheMs: 10_000 }
/** One seed in this many is a long run of many peers. */
const LARGE_EVERY = 64

/** Leaving kinds out lets the others reach states that they would otherwise be knocked out of. */
const someOf = (faults: readonly FaultName[], share: number, random: Random): FaultName[] =>
  faults.filter(() => random() < share)

export const THEMES = {
  storm: (random) => ({ peers: anyOf([3, 4, 5, 6, 7], random) }),
  'few-copies': (random) => ({
    peers: anyOf([3, 4, 5], random),
    replicas: anyOf([1, 1, 2], random),
    faults: ['crash', 'crash', 'crash', 'join', ...someOf(FAULTS, 0.25, random)],
    mix: { ...USUAL_MIX, exactQuery: 20 },
  }),
  'power-cuts': (random) => ({
    peers: anyOf([1, 2, 3, 3, 4], random),
    faults: ['blackout', 'blackout', 'crash', ...someOf(FAULTS, 0.15, random)],
    opening: 'blackout',
  }),
  edits: (random) => ({
    faults: ['crash', ...someOf([...PASSING_FAULTS, 'join', 'leave', 'vacuum', 'wipe'], 0.4, random)],
    mix: { ...USUAL_MIX, race: 50 },
    clients: 2,
  }),
  absence: (random) => ({ peers: anyOf([2, 3, 3, 3, 4, 5], random), replicas: 3, rounds: ['absence'], clients: 2 }),
  damage: (random) => ({
    replicas: 3,
    faults: ['rot', 'wipe', 'lose', 'crash', ...someOf(PASSING_FAULTS, 0.3, random)],
    opening: anyOf(['rot', 'rot', 'rot', 'rot', 'wipe', 'lose', undefined] as const, random),
  }),
  'one-or-two': (random) => ({
    peers: anyOf([1, 2, 2], random),
    faults: ['stop', 'crash', ...someOf(FAULTS, 0.4, random)],
  }),
  meeting: (random) => ({
    peers: anyOf([1, 2, 3, 3], random),
    rounds: [anyOf(['absence', 'meeting', 'meeting'] as const, random)],
    clients: 2,
  }),
  large: (random) => ({
    peers: 3 + Math.floor((MOST_PEERS - 2) * random() ** 3),
    timing: SLOW,
    ids: anyOf([50, 150], random),
    clients: 4,
    rounds: anyOf<RoundName[]>([['storm'], ['storm'], ['storm', 'storm'], ['absence', 'storm']], random),
    stormMs: 24_000,
    meanGapMs: anyOf([1500, 3000, 6000], random),
  }),
} satisfies Record<string, (random: Random) => Partial<Scenario>>
export type Theme = keyof typeof THEMES

export function themeOf(seed: number): Theme {
  const small = (Object.keys(THEMES) as Theme[]).filter((theme) => theme !== 'large')
  return seed % LARGE_EVERY === 32 ? 'large' : small[seed % small.length]
}

export function scenarioOf(seed: number, theme: Theme): Scenario {
  const random = seededRandom(Math.imul(seed, 0x2c1b3c6d))
  return {
    peers: anyOf([3, 3, 3, 4, 5], random),
    startsAtOnce: random() < 0.2,
    latency: syntheticLatency(seed, anyOf([1, 40, 40, 150], random)),
    timing: QUICK,
    skewMs: anyOf([0, 0, 2000, 600_000], random),
    replicas: anyOf([3, 3, 3, 3, 3, 3, 5, 2, 1], random),
    ids: anyOf([16, 24, 40], random),
    tenant: anyOf(['user', undefined], random),
    index: undefined,
    severalVectors: seed % 3 === 0,
    sharing: random() < 0.4,
    clients: 3,
    mix: USUAL_MIX,
    rounds: random() < 0.1 ? ['storm', 'storm'] : ['storm'],
    faults: ['crash', ...FAULTS.filter((name) => random() < (name === 'blackout' ? 0.2 : 0.5))],
    stormMs: 9000,
    meanGapMs: anyOf([1200, 2000, 3000], random),
    ...THEMES[theme](random),
  }
}

export function plansOf({ ids, replicas, tenant, index, severalVectors }: Scenario, random: Random): ScopePlan[] {
  const settings = (copies: number): ScopePlan['settings'] => {
    const metric = anyOf(['l2', 'l2', 'cosine', 'dot'] as const, random)
    const recordsPerPeer = anyOf([8, 16, 40], random)
    return {
      dimensions: DIMENSIONS,
      metric,
      replicas: copies,
      recordsPerPeer,
      index,
      tenant,
      ...(severalVectors && MORE_VECTORS),
    }
  }
  return [
    { name: 'main', ids, weight: 5, droppable: false, settings: settings(replicas) },
    { name: 'side', ids: Math.min(ids, 30), weight: 1, droppable: true, settings: settings(3) },
  ]
}
