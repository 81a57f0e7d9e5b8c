import assert from 'node:assert/strict'
import { bareRow } from '../../src/core/rows.ts'
import { assertHealed, filledSwarm } from '../support/simulated.ts'

describe('a holder that is told to give up a record', () => {
  it('stops answering for its keys if the record has moved to one of them unseen', async () => {
    const { swarm, records } = await filledSwarm(3, 5)
    const { id, parts } = swarm.peers[0]
    const scope = parts.catalogue.find('s')
    const row = bareRow(parts.store.records.table.get(scope.id, records[0].id))
    const settle = (locator) => swarm.run(parts.recordService.settle({ rows: [locator] }, id))

    await settle(row)
    assert.equal(parts.holdings.wholeRanges(scope).length, 1)
    await settle({ ...row, epoch: row.epoch + 1n })
    assert.deepEqual(parts.holdings.wholeRanges(scope), [])
    await assertHealed(swarm, records)
    await swarm.close()
  })
})
