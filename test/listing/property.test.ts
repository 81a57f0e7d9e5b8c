import assert from 'node:assert/strict'
import fc from 'fast-check'
import { SimSwarm } from '../../scripts/sim/swarm.ts'
import { seededRandom } from '../../src/core/random.ts'
import { filterOf, payload } from '../filter/arbitraries.ts'
import { passes } from '../filter/reference.ts'
import { assertSelects } from './support.ts'

const IDS = ['0', '1', '2', '3', '10', '007', 'é', '\uffff', '😀', ...Array.from({ length: 30 }, (_, n) => `r${n}`)]
const id = fc.constantFrom(...IDS)
const tenant = fc.constantFrom(1, '1', 'red', true, 1.5)
const record = fc.record({ id, payload: fc.oneof(payload, fc.record({ a: tenant, b: tenant })) })
const named = fc.record({
  key: fc.constantFrom('a', 'b'),
  match: fc.record({ any: fc.array(tenant, { maxLength: 2 }) }),
})
const filter = fc.oneof(filterOf(1, true), fc.record({ must: named }))
const step = fc.oneof(
  { weight: 3, arbitrary: fc.record({ upsert: fc.array(record, { minLength: 3, maxLength: 5 }) }) },
  fc.record({ remove: fc.array(id, { maxLength: 3 }) }),
  fc.record({ removePassing: fc.record({ must: named }) }),
  fc.record({ restart: fc.nat(3) }),
  { weight: 2, arbitrary: fc.record({ tenant: fc.constantFrom('a', 'a', 'b', null) }) },
)
const orderBy = fc.record({ key: fc.constantFrom('a', 'b'), direction: fc.constantFrom('asc', 'desc') })

describe('indexed answers', () => {
  for (const [seed, peers, replicas] of [
    [1, 1, 3],
    [2, 4, 1],
    [3, 5, 3],
  ]) {
    it(`equal those of a plain search through writes, restarts and changes of tenant, on ${peers} peers`, async () => {
      const swarm = await SimSwarm.of(peers, { seed })
      const random = seededRandom(seed)
      const settings = { dimensions: 2, replicas, recordsPerPeer: 5 }
      const anyScope = () => swarm.peers[Math.floor(random() * peers)].database.scope('s', settings)
      const model = new Map()
      const steps = [
        ...fc.sample(fc.record({ upsert: fc.array(record, { minLength: 5, maxLength: 5 }) }), { seed, numRuns: 6 }),
        ...fc.sample(step, { seed, numRuns: 24 }),
      ]
      const reads = fc.sample(fc.tuple(filter, orderBy), { seed, numRuns: steps.length })
      const tenantEpochs = new Set()

      for (const [i, { upsert, remove, removePassing, restart, tenant }] of steps.entries()) {
        const scope = await anyScope()
        if (upsert) await scope.upsert(upsert.map((it) => ({ ...it, vector: [random(), random()] })))
        for (const it of upsert ?? []) model.set(it.id, it)
        if (remove) await scope.delete(remove)
        if (removePassing) await scope.delete({ filter: removePassing })
        for (const { id, payload } of model.values())
          if (remove?.includes(id) || (removePassing && passes(removePassing, id, payload))) model.delete(id)
        if (tenant !== undefined) await scope.configure({ tenant })
        if (restart !== undefined) {
          swarm.restart(swarm.peers[restart % peers])
          await swarm.settle()
        }
        // So that reads fall before, in and after the drains.
        await swarm.runFor(3000 * random())
        await assertSelects(await anyScope(), [...model.values()], ...reads[i])
        const { epochs, catalogue } = swarm.peers[0].parts
        tenantEpochs.add((await swarm.run(epochs.active(catalogue.find('s')))).trained?.body.tenant)
      }
      if (peers > 1) assert.ok(tenantEpochs.has('a') && tenantEpochs.size > 2, String([...tenantEpochs]))
      assert.deepEqual(swarm.errors, [])
      await swarm.close()
    })
  }
})
