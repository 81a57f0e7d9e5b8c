import assert from 'node:assert/strict'
import { RegionDirectory } from '../../src/directory/region-directory.ts'
import { filledSwarm } from '../support/simulated.ts'

describe("the lookups of a peer's first query", () => {
  it('take a few rounds, leave no key out, and end though some fail', async () => {
    const arcOf = (key) => key / 10n
    const known = new Set()
    const asked = []
    let [running, rounds] = [0, 0]
    const router = {
      hintFor: (key) => (known.has(arcOf(key)) ? {} : undefined),
      async resolve(key) {
        if (running++ === 0) rounds++
        await Promise.resolve(asked.push(key))
        running--
        if (arcOf(key) === 7n) throw new Error('no answer')
        known.add(arcOf(key))
      },
    }
    await new RegionDirectory({ router }).lookUpAll(Array.from({ length: 300 }, (_, i) => BigInt((i * 7) % 300)))
    assert.equal(known.size, 29)
    assert.equal(new Set(asked).size, asked.length)
    assert.ok(rounds <= 4 && asked.length <= 48, `${asked.length} lookups in ${rounds} rounds`)
  })

  it('are spared by what the steward has heard, which is checked before it is used', async () => {
    const { swarm, records } = await filledSwarm(20, 200)
    const [{ key }] = swarm.peers[0].parts.catalogue.live()
    const cold = swarm.peers.find(({ parts }) => parts.net.ring.arcAt(key) === undefined)
    const { router } = cold.parts.net
    router.cache.hints = []
    const tokens = swarm.peers.map(({ parts }) => parts.net.ring.self.token)
    await swarm.run(router.borrowHints(key, tokens))
    assert.deepEqual(
      tokens.map((token) => router.hintFor(token)?.end),
      tokens,
    )
    assert.ok(tokens.some((token) => router.known(token) === undefined))
    const { hits, partial } = await (await cold.database.scope('s')).query(records[0].vector)
    assert.deepEqual([hits[0].id, partial], [records[0].id, false])
    await swarm.close()
  })
})
