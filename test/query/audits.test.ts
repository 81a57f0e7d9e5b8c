import assert from 'node:assert/strict'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { bruteForce, gaussians, idsOf, itemsOf, shareFound } from '../engine/support.ts'
import { startSwarm } from '../support/swarm.ts'

const DIMENSIONS = 8
const meanOf = (values: number[]) => values.reduce((a, b) => a + b) / values.length

describe('the recall that a swarm reports', () => {
  const make = gaussians(DIMENSIONS)
  const items = itemsOf(800, () => make())
  const queries = Array.from({ length: 60 }, () => make())
  let swarm, scope

  beforeEach(async () => {
    swarm = await SimSwarm.of(6, { seed: 3, sizes: null })
    scope = await swarm.peers[0].database.scope('s', { dimensions: DIMENSIONS, replicas: 1, recordsPerPeer: 10 })
    await scope.upsert(items)
    await swarm.settle()
  })
  afterEach(async () => {
    await swarm.close()
    assert.deepEqual(swarm.errors, [])
  })

  async function ask(options) {
    const answers = []
    for (const query of queries) {
      const answer = await scope.query(query, options)
      answers.push({ ...answer, truth: shareFound(answer.hits, bruteForce('l2', items, query, 10)) })
    }
    return { answers, truth: meanOf(answers.map(({ truth }) => truth)) }
  }

  async function audited() {
    for (let beats = 0; beats < 120; beats++) {
      const [status] = (await swarm.peers[0].database.status()).scopes
      if (status.auditsDue === 0) return status
      await swarm.runFor(swarm.timing.heartbeatMs)
    }
    assert.fail('the audits never end')
  }

  it('is expected to be as asked, and measured as it was; it falls when one peer loses neighbours', async () => {
    const free = await ask({ recall: 0.9 })
    for (const { expectedRecall } of free.answers) assert.ok(expectedRecall >= 0.9, `${expectedRecall}`)
    assert.ok(free.truth >= 0.89, `${free.truth}`)
    const first = await audited()
    assert.ok(Math.abs(first.measuredRecall - free.truth) < 0.005, `${first.measuredRecall} for ${free.truth}`)

    const capped = await ask({ recall: 0.99, maxPeers: 1 })
    assert.ok(capped.truth < 0.8, `${capped.truth}`)
    for (const { expectedRecall, truth } of capped.answers) assert.ok(truth === 1 || expectedRecall < 0.99)
    const expected = meanOf(capped.answers.map(({ expectedRecall }) => expectedRecall))
    assert.ok(Math.abs(expected - capped.truth) < 0.15, `${expected} for ${capped.truth}`)
    const { measuredRecall } = await audited()
    assert.ok(Math.abs(measuredRecall - (free.truth + capped.truth) / 2) < 0.01, `${measuredRecall}`)

    for (const { expectedRecall, truth } of (await ask({ exact: true })).answers) {
      assert.deepEqual([expectedRecall, truth], [1, 1])
    }
  })

  it('is not measured on a query whose hits are deleted before the audit', async () => {
    const { hits } = await scope.query(queries[0], { maxPeers: 1 })
    await scope.delete(idsOf(hits))
    assert.equal((await audited()).measuredRecall, null)
  })
})

describe('a closed loop of embedded queries', () => {
  it('lets timers run', async () => {
    const swarm = await startSwarm(1)
    try {
      const make = gaussians(DIMENSIONS)
      const scope = await swarm.nodes[0].scope('s', { dimensions: DIMENSIONS })
      await scope.upsert(itemsOf(20, () => make()))
      await swarm.settled()
      for (let round = 0; round < 3; round++) {
        let hasFired = false
        setTimeout(() => {
          hasFired = true
        }, 10)
        for (let count = 0; !hasFired; count++) {
          assert.ok(count < 50_000, 'the timer is starved')
          await scope.query(make())
        }
      }
    } finally {
      await swarm.close()
    }
  })
})
