import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import { FormatError } from '../../src/core/errors.ts'
import { RING_SIZE } from '../../src/core/keys.ts'
import { sha256 } from '../../src/core/sha256.ts'
import { METRICS } from '../../src/core/vectors.ts'
import { Calibrator } from '../../src/query/calibrator.ts'
import { decodeArtifact, encodeArtifact } from '../../src/vhash/artifact.ts'
import { trainVHash } from '../../src/vhash/train.ts'
import { VHash } from '../../src/vhash/vhash.ts'
import { clumps, trainingSet } from '../support/training-sets.ts'

const stored = readFileSync(new URL('../fixtures/vhash-format-1.bin', import.meta.url))

function resealed(change) {
  const bytes = Buffer.from(stored)
  change(bytes)
  sha256(bytes.subarray(0, -32)).copy(bytes, bytes.length - 32)
  return bytes
}

/** Follows protocols/vhash.md, and shares no code with the product. */
function positionBySpec(artifact, vector) {
  const bytes = Buffer.from(artifact)
  const [d, metric, n, family, b] = [8, 12, 16, 20, 24].map((at) => bytes.readUInt32LE(at))
  let at = 3328
  const take = (count, size, read) => {
    const numbers = Array.from({ length: count }, (_, i) => bytes[read](at + i * size))
    at += count * size
    return numbers
  }
  const origin = take(d, 4, 'readFloatLE')
  const starts = [...take(n, 8, 'readBigUInt64LE'), 1n << 64n]
  const [, centres, scales, knots, rowScales] = [n, n, n, n * (b - 1), n].map((count) => take(count, 8, 'readDoubleLE'))
  const rows = rowScales.map(() => take(d, 2, 'readInt16LE'))
  const product = (xs, ys) => xs.reduce((sum, x, i) => sum + x * ys[i], 0)

  const length = Math.sqrt(product(vector, vector))
  const factor = metric !== 1 ? 1 : length > 0 ? 1 / length : 0
  const values = origin.map((middle, i) => vector[i] * factor - middle)
  const s = Math.sqrt(product(values, values)) / 32000
  const q = values.map((value) => (s > 0 ? Math.floor(value * (1 / s) + 0.5) : 0))
  const distances = rows.map((row, j) => {
    const t = rowScales[j]
    return s * s * product(q, q) + t * t * product(row, row) - product(q, row) * (2 * s * t)
  })
  const j = distances.indexOf(Math.min(...distances))
  const squared = Math.max(0, distances[j])
  const offset = (family === 1 ? Math.sqrt(squared) : squared) - centres[j]
  const step = (0.5 + 0.5 * (offset / (scales[j] + Math.abs(offset)))) * b
  const line = Math.min(b - 1, Math.floor(step))
  const heights = [0, ...knots.slice(j * (b - 1), (j + 1) * (b - 1)), 1]
  const share = heights[line] + (heights[line + 1] - heights[line]) * (step - line)
  return starts[j] + (((starts[j + 1] - starts[j]) * BigInt(Math.min(2 ** 48 - 1, Math.floor(share * 2 ** 48)))) >> 48n)
}

describe('the VHash artifact', () => {
  it('gives the very positions that its specification does', () => {
    const trained = METRICS.map((metric, i) =>
      trainVHash(trainingSet(clumps(200, 11), { metric }), { cdfFamily: i === 0 ? 'squared' : 'radius' }),
    )
    for (const bytes of [stored, ...trained]) {
      const model = VHash.decode(bytes)
      for (const vector of [new Float32Array(model.dimensions), ...clumps(50, model.dimensions, 2)]) {
        assert.equal(model.position(vector), positionBySpec(bytes, vector))
      }
    }
  })

  it('reads a stored model of format 1 as it always has, wherever in a buffer it lies', () => {
    const shifted = Buffer.concat([Buffer.of(0), stored]).subarray(1)
    assert.equal(VHash.decode(shifted).position(Float32Array.of(1, -2, 0.5)), 3739462111342375082n)
    assert.deepEqual(Buffer.from(encodeArtifact(decodeArtifact(shifted))), stored)
  })

  it('refuses a newer format by name', () => {
    const newer = resealed((bytes) => bytes.writeUInt32LE(2, 4))
    assert.throws(() => VHash.decode(newer), { name: 'FormatError', message: /format 2.*upgrade/ })
  })

  it('refuses a header that claims more than there is', () => {
    for (const at of [8, 16, 24, 28]) {
      assert.throws(() => VHash.decode(resealed((bytes) => bytes.writeUInt32LE(0xffffffff, at))), FormatError)
    }
  })

  it('refuses any cut, addition or flipped bit', () => {
    assert.throws(() => VHash.decode(Buffer.concat([stored, Buffer.of(0)])), FormatError)
    for (let at = 0; at < stored.length; at += at < 40 ? 1 : 13) {
      assert.throws(() => VHash.decode(stored.subarray(0, at)), FormatError)
      assert.throws(() => VHash.decode(stored.map((byte, i) => (i === at ? byte ^ 1 : byte))), FormatError)
    }
  })

  it('either refuses or works with any content under a right digest', () => {
    const place = fc.oneof(fc.nat(256), fc.integer({ min: 3300, max: stored.length - 40 }))
    const bytes = fc.oneof(
      fc.uint8Array({ minLength: 1, maxLength: 8 }),
      fc.double().map((value) => new Uint8Array(Float64Array.of(value).buffer)),
    )
    let accepted = 0
    const property = fc.property(fc.array(fc.tuple(place, bytes), { minLength: 1, maxLength: 3 }), (edits) => {
      let model
      try {
        model = VHash.decode(resealed((all) => edits.map(([at, some]) => all.set(some, at & ~3))))
      } catch (error) {
        return assert.ok(error instanceof FormatError)
      }
      accepted++
      for (const vector of [Float32Array.of(1, 2, 3), new Float32Array(3), Float32Array.of(1e18, 0, 1e-40)]) {
        assert.ok(model.position(vector) >= 0n && model.position(vector) < RING_SIZE)
        assert.ok(Math.abs(model.rank(vector).weights.reduce((a, b) => a + b) - 1) < 1e-9)
      }
      const level = new Calibrator(model).level(0.95, 10)
      assert.ok(level >= 0 && level <= 1)
    })
    fc.assert(property, { seed: 1, numRuns: 1500 })
    assert.ok(accepted > 100)
  })
})
