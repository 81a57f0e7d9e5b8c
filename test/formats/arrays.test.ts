import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { InvalidInputError } from '../../src/core/errors.ts'
import { checkRecords, openRecords } from '../../src/formats/index.ts'
import { fixture, readAll, readPiped, refuses, scratchFiles } from '../support/vector-files.ts'

const VECTORS = [
  [1.5, 2],
  [3, -4],
]
const typed = (name) => fixture(`types/${name}`)
const vectors = async (reading) => (await reading).map((record) => record.vector)

function safetensors(tensors) {
  let end = 0
  const header = { __metadata__: { format: 'pt' } }
  for (const [name, [dtype, shape, numbers]] of Object.entries(tensors)) {
    header[name] = { dtype, shape, data_offsets: [end, end + numbers.byteLength] }
    end += numbers.byteLength
  }
  const text = Buffer.from(JSON.stringify(header))
  const parts = [BigUint64Array.of(BigInt(text.length)), text, ...Object.values(tensors).map((tensor) => tensor[2])]
  return Buffer.concat(parts.map((part) => new Uint8Array(part.buffer, part.byteOffset, part.byteLength)))
}
const FLOATS = ['F32', [2, 2], Float32Array.from(VECTORS.flat())]

describe('files of named arrays', () => {
  const file = scratchFiles()

  it('reads ids and payloads beside the vectors of a .npz, and names what it leaves out', async () => {
    const expected = [
      {
        id: 'a',
        vector: VECTORS[0],
        payload: { text: 'Zoë 😀', code: 'x', big: 2n ** 63n + 1n, on: true, score: 0.1 },
      },
      { id: 'b', vector: VECTORS[1], payload: { text: '', code: 'yz', big: 7, on: false, score: null } },
    ]
    assert.deepEqual(await readAll(typed('columns.npz')), expected)
    assert.deepEqual(await readPiped(readFileSync(typed('columns.npz'))), expected)
    assert.match((await checkRecords(typed('columns.npz'))).description.notes[0], /"extra", "model" were left out/)
    assert.deepEqual(await vectors(readAll(typed('zip64.npz'))), VECTORS)
  })

  it('asks which array is meant, and reads no pickle', async () => {
    await refuses(readAll(typed('two.npz')), /"arr_0", "arr_1" could each hold the vectors/)
    assert.deepEqual(await vectors(readAll(typed('two.npz'), { vectorColumn: 'arr_0' })), VECTORS)
    await refuses(readAll(typed('pickled-ids.npz')), /its ids, "ids", are pickled/)
    assert.deepEqual(await vectors(readAll(typed('pickled-ids.npz'), { idColumn: 'none' })), VECTORS)
  })

  it('reads safetensors, in bfloat16 too', async () => {
    const bytes = safetensors({ ids: ['I64', [2], BigInt64Array.of(5n, 2n ** 62n)], weight: FLOATS })
    const expected = VECTORS.map((vector, row) => ({ id: ['5', String(2n ** 62n)][row], vector, payload: {} }))
    assert.deepEqual(await readAll(file('a.safetensors', bytes)), expected)
    assert.deepEqual(await readPiped(gzipSync(bytes)), expected)
    const halves = Uint16Array.of(0x3fc0, 0x4000, 0x4040, 0xc080)
    assert.deepEqual(await vectors(readPiped(safetensors({ a: ['BF16', [2, 2], halves] }))), VECTORS)
    await refuses(readPiped(bytes.subarray(0, -1)), /cut off: the tensor "weight"/)
    await refuses(readPiped(safetensors({ a: ['F32', [9, 2], FLOATS[2]] })), /do not fit its shape/)
    await refuses(readPiped(safetensors({ a: ['F8_E4M3', [2, 2], new Uint8Array(4)] })), /of the type "F8_E4M3"/)
  })

  it('gives the right vectors or one clear line, wherever a .npz is damaged', async () => {
    const bytes = readFileSync(typed('zip64.npz'))
    for (let at = 0; at < bytes.length; at += 5) {
      const damaged = Buffer.from(bytes)
      damaged[at] ^= 0xff
      await vectors(readAll(file('damaged.npz', damaged))).then(
        (found) => assert.deepEqual(found, VECTORS),
        (error) => assert.ok(error instanceof InvalidInputError, `byte ${at}: ${error.stack}`),
      )
    }
  })

  it('refuses a gzip file of countless tiny rows before it reads the first', async () => {
    const rows = gzipSync('[0,0,0,0]\n'.repeat(100_000))
    const bomb = Buffer.concat([gzipSync('[0,0,0,0]\n["bad"]\n'), ...Array(100).fill(rows)])
    await refuses(readAll(file('rows.jsonl.gz', bomb)), /unpacks to over 64 MiB/)
  })

  it('refuses an archive that unpacks past the limit, or past its own claim', async () => {
    const limit = /unpacks to over 64 MiB and over 200 times its own size/
    const claiming = (size) => {
      const bytes = readFileSync(typed('columns.npz'))
      bytes.writeUInt32LE(size, bytes.indexOf('PK\x01\x02', 0, 'latin1') + 24)
      return file('claim.npz', bytes)
    }
    await refuses(openRecords(claiming(2 ** 31)), limit)
    await refuses(readAll(claiming(100)), /"embeddings.npy" in it is damaged/)
    // Gzip files can be joined, so this is 10 GiB. Parquet is copied to a temporary file before it is read.
    const zeros = Array(10_240).fill(gzipSync(Buffer.alloc(2 ** 20)))
    await refuses(openRecords(file('a.parquet.gz', Buffer.concat(zeros))), limit)
  })

  it('names the compression of an HDF5 file that it cannot read, and the datasets that it leaves out', async () => {
    await refuses(readAll(typed('lzf.h5')), /the dataset "train" is compressed with "lzf", which cannot be read/)
    await refuses(readAll(typed('lzf-ids.h5')), /the dataset "ids" is compressed with "lzf"/)
    assert.match((await checkRecords(typed('labelled.h5'))).description.notes[0], /"labels" were left out/)
  })

  it("reads Parquet's times of day and intervals as ISO text", async () => {
    assert.deepEqual(
      (await readAll(typed('times.parquet'))).map(({ payload }) => payload),
      [
        {
          opens: '12:30:05.000123',
          shifts: ['12:30:05.000123', '00:00:00.000'],
          exact: '12:30:05.000123',
          lasts: 'P14M2DT3.5S',
        },
        { opens: null, shifts: [null, '00:00:00.000'], exact: null, lasts: null },
      ],
    )
  })
})
