import assert from 'node:assert/strict'
import { Querier } from '../../src/query/querier.ts'

describe('a query that a fault holds up', () => {
  it('begins again if an epoch has drained meanwhile', async () => {
    const entry = () => ({ epochs: [{ tag: 1n }] })
    const scope = { dimensions: 1, active: { tag: 1n }, entry: entry() }
    const querier = new Querier()
    querier.audits = { consider() {} }
    let attempts = 0
    querier.fanOut = () => ({ asked: new Map(), surprised: attempts === 0 })
    querier.attempt = async () => {
      if (++attempts === 1) scope.entry = entry()
      return { hits: [], partial: false }
    }
    const { partial } = await querier.query(scope, { vector: new Uint8Array(4), recall: 0, filter: '', exact: true })
    assert.deepEqual([attempts, partial], [2, false])
  })
})
