import assert from 'node:assert/strict'
import fc from 'fast-check'
import { cover } from '../../src/vhash/cover.ts'

const pieces = [
  { weight: 0.5, holders: ['a', 'b'] },
  { weight: 0.25, holders: ['b', 'c'] },
  { weight: 0.125, holders: ['c'] },
  { weight: 0.0625, holders: ['d'] },
  { weight: 0.0625, holders: [] },
]

describe('cover', () => {
  it('stops at the level, at the cap, or when nobody adds anything', () => {
    assert.deepEqual(cover(pieces, { level: 0.8, maxPeers: 9 }), { peers: ['b', 'c'], covered: [0.75, 0.875] })
    assert.deepEqual(cover(pieces, { level: 1, maxPeers: 1 }).peers, ['b'])
    assert.deepEqual(cover(pieces, { level: 1, maxPeers: 9 }).peers, ['b', 'c', 'd'])
  })

  it('takes one peer when nothing is covered, if there is one', () => {
    assert.deepEqual(cover(pieces, { level: 0, maxPeers: 9 }).peers, ['b'])
    assert.deepEqual(cover([{ weight: 0, holders: ['a', 'b'] }], { level: 1, maxPeers: 9 }).peers, ['a'])
    assert.deepEqual(cover([], { level: 1, maxPeers: 9 }).peers, [])
  })

  it('builds on the peers already asked', () => {
    const asked = new Set(['a'])
    assert.deepEqual(cover(pieces, { level: 1, maxPeers: 1, asked }), { peers: ['c'], covered: [0.875] })
    assert.deepEqual(cover(pieces, { level: 0.5, maxPeers: 9, asked }).peers, [])
  })

  it('lets cost break a near-tie, unless that takes one more peer', () => {
    const close = [
      { weight: 0.999, holders: ['slow', 'quick'] },
      { weight: 0.001, holders: ['slow'] },
    ]
    const cost = (peer) => (peer === 'slow' ? 9 : 1)
    assert.deepEqual(cover(close, { level: 0.9, maxPeers: 9, cost }).peers, ['quick'])
    assert.deepEqual(cover(close, { level: 0.9995, maxPeers: 9, cost }).peers, ['slow'])
  })

  it('always takes a peer with the greatest gain, and reports the true cover', () => {
    const piece = fc.record({ weight: fc.integer({ min: 1, max: 99 }), holders: fc.array(fc.nat(9), { maxLength: 4 }) })
    const property = fc.property(fc.array(piece, { size: 'medium' }), (all) => {
      const held = (peers) =>
        all.reduce((sum, { weight, holders }) => sum + (holders.some((peer) => peers.includes(peer)) ? weight : 0), 0)
      const everyone = [...new Array(10).keys()]
      const { peers, covered } = cover(all, { level: Infinity, maxPeers: 99 })
      covered.forEach((weight, step) => {
        assert.equal(weight, held(peers.slice(0, step + 1)))
        assert.equal(weight, Math.max(...everyone.map((peer) => held([...peers.slice(0, step), peer]))))
      })
      assert.equal(held(peers), held(everyone))
    })
    fc.assert(property, { seed: 1 })
  })
})
