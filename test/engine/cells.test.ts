import assert from 'node:assert/strict'
import fc from 'fast-check'
import { METRICS } from '../../src/core/vectors.ts'
import { Nearest } from '../../src/engine/nearest.ts'
import { bruteForce, gaussians, IndexRig, idsOf, itemsOf, kernelBytesInUse } from './support.ts'

const DIMENSIONS = 6
const IDS = 200

const span = { first: fc.nat(IDS), count: fc.integer({ min: 1, max: IDS }) }
const steps = fc.oneof(
  { weight: 3, arbitrary: fc.record({ put: fc.record({ ...span, at: fc.nat(3), spread: fc.constantFrom(0, 1, 1) }) }) },
  { weight: 2, arbitrary: fc.record({ remove: fc.record(span) }) },
  { weight: 3, arbitrary: fc.record({ pieces: fc.constantFrom(1, 3, Number.POSITIVE_INFINITY) }) },
  { weight: 2, arbitrary: fc.constantFrom({ save: true }, { reopen: true }) },
)
const idsIn = ({ first, count }) => Array.from({ length: count }, (_, n) => `r${(first + n) % IDS}`)

/** Does only so many splits, merges and intakes, so that the next step meets work that is half done. */
function workFor({ index }: IndexRig, pieces: number) {
  let left = pieces
  index.work({ isOver: () => --left <= 0 })
}

function assertCoveredOnce({ index, cells: { cells } }: IndexRig) {
  const coded = cells.all.flatMap((cell) => cell.slots())
  assert.deepEqual(
    [...coded, ...index.waiting].sort((a, b) => a - b),
    index.vectors.rows.slots(),
  )
  assert.equal(cells.size, coded.length)
  assert.ok(coded.every((slot) => cells.has(slot)))
  const { offsets, spreads } = cells.measured()
  for (const [number, cell] of cells.all.entries()) {
    assert.deepEqual([cell.number, cells.centres.rows[number]], [number, cell.mean])
    assert.deepEqual({ offset: offsets[number], spread: spreads[number] }, cell.measure())
  }
}

describe('cells', () => {
  for (const metric of METRICS) {
    it(`cover each record once under ${metric}, whatever happens, and give all their memory back`, async () => {
      const property = fc.asyncProperty(fc.array(steps, { minLength: 12, maxLength: 24 }), async (history) => {
        const before = kernelBytesInUse()
        const rig = await IndexRig.of(DIMENSIONS, metric, [], 8)
        const make = gaussians(DIMENSIONS)
        const model = new Map()
        for (const { put, remove, pieces, save, reopen } of history) {
          const items = put ? idsIn(put).map((id) => ({ id, vector: make(put.spread, 5 * put.at) })) : []
          for (const item of items) model.set(item.id, item)
          for (const id of remove ? idsIn(remove) : []) model.delete(id)
          if (put) await rig.put(items)
          if (remove) await rig.remove(idsIn(remove))
          if (pieces) workFor(rig, pieces)
          if (save) await rig.save()
          if (reopen) await rig.reopen()
          assertCoveredOnce(rig)
        }

        rig.work()
        assert.equal(rig.index.isFilling, false)
        assertCoveredOnce(rig)
        // The cells are asked directly, since `ScopeIndex` would look the vector up by its checksum.
        for (const { vector } of rig.index.isSmall ? [] : model.values()) {
          const nearest = new Nearest(1)
          rig.cells.search(vector, rig.cells.topEffort, nearest)
          const [best] = bruteForce(metric, [...model.values()], vector, 1)
          assert.ok(
            Math.abs(nearest.found[0].distance - best.distance) < 1e-9,
            `${nearest.found[0].distance} for ${best.distance}`,
          )
        }
        rig.index.release()
        assert.equal(kernelBytesInUse(), before)
      })
      await fc.assert(property, { seed: 1, numRuns: 8, endOnFailure: true })
    })
  }

  it('split as they grow, merge as they shrink, and begin afresh once they have been emptied', async () => {
    const make = gaussians(DIMENSIONS)
    const items = itemsOf(600, () => make())
    const rig = await IndexRig.of(DIMENSIONS, 'l2', items)
    const { all, centres } = rig.cells.cells
    assert.ok(all.length >= 30, `${all.length} cells`)
    await rig.remove(idsOf(items.slice(20)))
    rig.work()
    assert.ok(all.length <= 10, `${all.length} cells`)
    await rig.remove(idsOf(items))
    rig.work()
    assert.equal(all.length, 0)

    await rig.put(itemsOf(300, () => make(1, 1000)))
    rig.work()
    const { kernel, rowBytes } = rig.index.vectors.space
    assert.ok(kernel.run.apart(centres.codes.centre, all[0].mean, rowBytes) < 100, 'the middle has followed the data')
    rig.index.release()
  })

  it('do not bring back from a save a record that is hidden now', async () => {
    const make = gaussians(DIMENSIONS)
    const items = itemsOf(50, () => make())
    const rig = await IndexRig.of(DIMENSIONS, 'l2', items)
    await rig.save()
    rig.index.vectors.rows.get('r7').visible = false
    await rig.reopen()
    const { found } = await rig.index.search(items[7].vector, 50, 0.95)
    assert.deepEqual(idsOf(found).sort(), idsOf(items.toSpliced(7, 1)).sort())
    rig.index.release()
  })
})
