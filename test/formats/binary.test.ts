import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { openRecords } from '../../src/formats/index.ts'
import { halfFloat } from '../../src/formats/matrix.ts'
import { fixture, readAll, readPiped, refuses, scratchFiles } from '../support/vector-files.ts'

const bytesOf = (...arrays) => Buffer.concat(arrays.map((array) => new Uint8Array(array.buffer)))
const vectors = async (reading) => (await reading).map((record) => record.vector)

function npy(descr, shape, data, fortran = false) {
  const header = `{'descr': '${descr}', 'fortran_order': ${fortran ? 'True' : 'False'}, 'shape': (${shape}), }\n`
  return Buffer.concat([
    Buffer.from('\x93NUMPY\x01\x00', 'latin1'),
    bytesOf(Uint16Array.of(header.length)),
    Buffer.from(header),
    data,
  ])
}

describe('binary formats', () => {
  const file = scratchFiles()

  it('reads .npy of every number type, in both byte orders and both layouts', async () => {
    const types = {
      u1: Uint8Array,
      i1: Int8Array,
      u2: Uint16Array,
      i2: Int16Array,
      u4: Uint32Array,
      i4: Int32Array,
      u8: BigUint64Array,
      i8: BigInt64Array,
      f4: Float32Array,
      f8: Float64Array,
    }
    for (const [code, Type] of Object.entries(types))
      for (const order of '<>')
        for (const fortran of [false, true]) {
          const last = code[0] === 'u' ? 200 : -6
          const values = fortran ? [1, 4, 2, 5, 3, last] : [1, 2, 3, 4, 5, last]
          const data = bytesOf(Type.from(values, /[ui]8/.test(code) ? BigInt : Number))
          if (order === '>' && code[1] !== '1') data[`swap${8 * Type.BYTES_PER_ELEMENT}`]()
          assert.deepEqual(
            await vectors(readPiped(npy(order + code, '2, 3', data, fortran))),
            [
              [1, 2, 3],
              [4, 5, last],
            ],
            order + code,
          )
        }
    assert.deepEqual(await vectors(readPiped(npy('|b1', '2,', Buffer.of(1, 0)))), [[1, 0]])
    assert.deepEqual(await readPiped(npy('<f4', '0, 3', Buffer.of())), [])
    assert.deepEqual([0x0001, 0x0400, 0x3c00, 0xfbff, 0x7c00].map(halfFloat), [2 ** -24, 2 ** -14, 1, -65504, Infinity])
  })

  it('reads a Fortran-ordered array of several blocks', async () => {
    const rows = 70_000
    const data = bytesOf(Float32Array.from({ length: 2 * rows }, (_, at) => at))
    let count = 0
    for await (const { row, vector } of await openRecords(file('long.npy', npy('<f4', `${rows}, 2`, data, true))))
      if (vector[0] === row && vector[1] === rows + row) count++
    assert.equal(count, rows)
  })

  it('reads bytes and integers, and tells them apart in a pipe where that can be done', async () => {
    const count = Int32Array.of(3)
    const bvecs = bytesOf(count, Uint8Array.of(1, 2, 255), count, Uint8Array.of(4, 5, 6))
    const ivecs = bytesOf(Int32Array.of(3, 1, 2, 255, 3, 4, 5, 6))
    const bin = bytesOf(Uint32Array.of(2, 3), Uint8Array.of(1, 2, 255, 4, 5, 6))
    const expected = [
      [1, 2, 255],
      [4, 5, 6],
    ]
    for (const [name, bytes] of [
      ['a.bvecs', bvecs],
      ['a.ivecs', ivecs],
      ['A.U8BIN', bin],
    ])
      assert.deepEqual(await vectors(readAll(file(name, bytes))), expected)
    for (const bytes of [bvecs, ivecs]) assert.deepEqual(await vectors(readPiped(bytes)), expected)
    await refuses(readPiped(bin), /--format/)
    assert.deepEqual((await vectors(readPiped(bin, { format: 'i8bin' })))[0], [1, 2, -1])
  })

  it('does not take a row count for the mark of gzip', async () => {
    const source = await openRecords(file('odd.u8bin', bytesOf(Uint32Array.of(0x088b1f, 1), new Uint8Array(0x088b1f))))
    await source.close()
    assert.equal(source.description.rows, 0x088b1f)
  })

  it('refuses on opening a header that claims more than the file holds', async () => {
    const row = bytesOf(Float32Array.of(1, 2))
    const cut = (path, bytes) => file(path.replace('/', '-'), readFileSync(fixture(path)).subarray(0, -bytes))
    const claims = [
      [
        file('a.npy', npy('<f4', '9000000000000, 2', row)),
        /row 2: .*claims 9000000000000 rows of 2 numbers, but it holds 1/,
      ],
      [file('f.npy', npy('<f4', '9000000000000, 2', row, true)), /claims 9000000000000 rows/],
      [file('a.fbin', bytesOf(Uint32Array.of(4e9, 2), Float32Array.of(1, 2))), /claims 4000000000 rows/],
      [file('a.fvecs', bytesOf(Int32Array.of(2e9, 0))), /2000000000 dimensions/],
      [file('a.vec', '1000000 2\na 1 2\n'), /claims 1000000 rows/],
      [fixture('written/hollow.h5'), /claims 1000000000 rows/],
      [cut('same/ann-benchmarks.hdf5', 50), /truncated file/],
      [cut('written/snappy.parquet', 50), /cut off or damaged/],
    ]
    for (const [path, message] of claims) await refuses(openRecords(path), message)
    await refuses(readPiped(npy('<f4', '9000000000000, 2', row)), /row 2: the file is cut off/)
  })

  it('refuses data that it would otherwise drop or misread', async () => {
    const one = npy('<f4', '1, 2', bytesOf(Float32Array.of(1, 2)))
    await refuses(readAll(file('two.npy', Buffer.concat([one, one]))), /more data follows/)
    await refuses(readPiped(Buffer.concat([one, one])), /more data follows/)
    await refuses(readPiped(npy('|O', '1,', Buffer.alloc(8))), /pickled/)
    await refuses(readPiped(npy('<c8', '1,', Buffer.alloc(8))), /not real numbers/)
    await refuses(readPiped(npy('<f8', '1,', bytesOf(Float64Array.of(1e39)))), /row 1: .*too large for float32/)
    await refuses(
      readPiped(bytesOf(Int32Array.of(1, 5, 3, 1, 2, 3)), { format: 'ivecs' }),
      /row 2: the vector has 3 dimensions/,
    )
  })
})
