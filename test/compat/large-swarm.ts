// A made-up Database of any number of peers, to look at the dashboard at sizes that one machine cannot run.
import { hex } from '../../src/core/keys.ts'
import { seededRandom } from '../../src/core/random.ts'

const keyAt = (turn) => hex(BigInt(Math.floor(turn * 2 ** 48)) << 16n)

export function largeSwarm(size) {
  const random = seededRandom(size)
  const turnsOf = (length) => Array.from({ length }, () => random()).sort((a, b) => a - b)
  const peers = turnsOf(size).map((turn, i, turns) => {
    const stored = Math.round(9000 + 3000 * random())
    return {
      peerId: `peer${random().toString(36).slice(2, 10)}`,
      address: '',
      token: keyAt(turn),
      share: (turn - turns.at(i - 1) + 1) % 1,
      reachable: i !== 40,
      cutOff: i === 200,
      missing: [],
      damage: i === 7 ? ['12 records of its log were lost'] : [],
      setAside: [],
      records: stored + Math.round(3000 * random()),
      searches: Math.round(5000 * random()),
      memoryBytes: 2 ** 27,
      pending: [],
      scopes: [{ name: 'images', stored }],
    }
  })
  const scopes = Array.from({ length: 3000 }, (_, i) => ({
    ...{
      name: `user/${i}`,
      count: 90,
      hosts: 3,
      epoch: 0,
      draining: false,
      copies: 270,
      misplaced: 0,
      measuredRecall: null,
    },
    ...{ dimensions: 384, metric: 'cosine', replicas: 3, audits: 0, indexes: [], tenant: null, suggestedTenant: null },
  }))
  const images = {
    name: 'images',
    count: 900_000,
    hosts: size,
    epoch: 7,
    measuredRecall: 0.961,
    audits: 840,
    suggestedTenant: 'album',
  }
  Object.assign(scopes[0], images, { draining: true, copies: 2_700_000, misplaced: 1_080_000 })
  const regions = turnsOf(4096).map((turn, i, turns) => ({ start: keyAt(turns.at(i - 1)), end: keyAt(turn) }))
  const hits = Array.from({ length: 10 }, (_, i) => ({ id: `image-${i}`, distance: i / 20, payload: { i } }))
  const scope = {
    dimensions: 384,
    regions: async () => ({ regions }),
    get: async ([id]) => [{ id, vector: new Float32Array(384) }],
    query: async () => ({
      hits,
      peers: [100, 101, 170].map((i) => peers[i].peerId),
      partial: false,
      expectedRecall: 0.95,
    }),
  }
  return {
    peerId: peers[9].peerId,
    status: async () => ({
      swarm: 'large',
      settled: false,
      pending: ['an epoch is draining'],
      warnings: [],
      peers,
      scopes,
    }),
    scope: async () => scope,
  }
}
