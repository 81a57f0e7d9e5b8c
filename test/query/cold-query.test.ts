import assert from 'node:assert/strict'
import { RegionDirectory } from '../../src/directory/region-directory.ts'

describe("the lookups of a peer's first query", () => {
  it('take a few rounds, leave no key out, and end though some fail', async () => {
    const arcOf = (key) => key / 10n
    const known = new Set()
    const asked = []
    let [running, rounds] = [0, 0]
    const router = {
      known: (key) => (known.has(arcOf(key)) ? {} : undefined),
      cache: { last() {} },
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
})
