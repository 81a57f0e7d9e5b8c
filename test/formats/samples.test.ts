import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { PassThrough } from 'node:stream'
import { gzipSync } from 'node:zlib'
import { checkRecords, describeSource, openRecords } from '../../src/formats/index.ts'
import {
  EXPECTED,
  expectedOf,
  fixture,
  piped,
  REFUSED,
  readAll,
  readPiped,
  refuses,
  SAME,
  scratchFiles,
} from '../support/vector-files.ts'

const WRITTEN = readdirSync(fixture('written')).filter((name) => !/\.py$|hollow|small-pages/.test(name))

describe('sample files', () => {
  const file = scratchFiles()

  for (const path of [...SAME.map((name) => `same/${name}`), ...WRITTEN.map((name) => `written/${name}`)])
    it(`reads ${path} by name and from a pipe, gzipped or not`, async () => {
      const name = path.split('/')[1]
      const bytes = readFileSync(fixture(path))
      assert.deepEqual(await readAll(fixture(path)), expectedOf(name))
      assert.deepEqual(await readAll('-', { stdin: piped(bytes, 7) }), expectedOf(name))
      if (name.endsWith('.gz')) return
      assert.deepEqual(await readAll(file(`${name}.gz`, gzipSync(bytes))), expectedOf(name))
      assert.deepEqual(await readPiped(gzipSync(bytes)), expectedOf(name))
    })

  for (const [name, message] of Object.entries(REFUSED))
    it(`refuses ${name}, naming the file, the row and the cause`, () =>
      refuses(checkRecords(fixture(`refused/${name}`)), message))

  it('reads the queries of an HDF5 file from test', async () => {
    const path = fixture('same/ann-benchmarks.hdf5')
    assert.equal((await checkRecords(path, { purpose: 'query' })).description.vectorColumn, 'test')
    assert.deepEqual(await readAll(path, { purpose: 'query', vectorColumn: 'train' }), expectedOf('.hdf5'))
    await refuses(readAll(path, { vectorColumn: 'none' }), /no two-dimensional dataset "none".*"train"/)
  })

  it('follows Parquet columns across pages, with nulls, lists, dates and 64-bit ids', async () => {
    const expected = Array.from({ length: 300 }, (_, i) => ({
      id: String(2n ** 63n + BigInt(i)),
      vector: [i, i + 0.5, -i - 1],
      payload: {
        count: i % 7 === 0 ? null : i,
        tags: i % 5 === 0 ? null : Array(i % 3).fill('t'),
        parts: Array(i % 2).fill({ at: i }),
        day: '2024-01-31',
        time: '2024-01-31T12:30:00.000Z',
        score: null,
      },
    }))
    assert.deepEqual(await readAll(fixture('written/small-pages.parquet')), expected)
  })

  it('says what it understood', async () => {
    const { description } = await checkRecords(fixture('same/excel-german.csv'))
    assert.deepEqual(describeSource(description), [
      'format:       csv',
      'encoding:     windows-1252',
      'separator:    ";"',
      'decimal mark: ","',
      'rows:         6',
      'dimensions:   4',
      'id:           "ID"',
      'vector:       "dim_0..dim_3"',
      'payload:      "text"',
    ])
    assert.match(description.notes[0], /Windows-1252/)
  })

  it('joins payloads to vectors row by row', async () => {
    const vectors = fixture('same/float32.npy')
    const lines = EXPECTED.map(({ id, payload }) => JSON.stringify({ id, ...payload }))
    assert.deepEqual(await readAll(vectors, { payloads: file('p.jsonl', lines.join('\n')) }), EXPECTED)
    assert.deepEqual(await readAll(vectors, { payloads: fixture('same/pandas-lists.csv') }), EXPECTED)
    await refuses(
      readAll(vectors, { payloads: file('few.jsonl', lines[0]) }),
      /float32.npy", row 2: .*few.jsonl" has only 1 rows/,
    )
    await refuses(
      readAll(vectors, { payloads: file('many.jsonl', '{}\n'.repeat(7)) }),
      /many.jsonl", row 7: .*has only 6 rows/,
    )
  })

  it('streams: it reads little of an endless input, and lets go of it', async () => {
    for (const [head, line] of [
      ['', '{"vector":[1,2]}\n'],
      ['{"vectors":[', '{"values":[1,2]},'],
      ['id,v0,v1\n', 'a,1,2\n'],
      ['', 'word 1 2\n'],
    ]) {
      let sent = 0
      async function* endless() {
        yield Buffer.from(head)
        for (; ; sent++) yield Buffer.from(line.repeat(4096))
      }
      const source = await openRecords('-', { stdin: endless() })
      for await (const batch of source.batches()) {
        assert.ok(batch.length > 0 && batch.length <= 4096)
        break
      }
      assert.ok(sent * line.length * 4096 < 2e6 && !source.rereadable)
    }
  })

  it('passes on the JSON Lines of a slow pipe as they come', async () => {
    const stdin = new PassThrough()
    stdin.write('{"id":"é","vector":[1]}\n{"id":"b",')
    const batches = (await openRecords('-', { stdin })).batches()[Symbol.asyncIterator]()
    const nextIds = async () => (await batches.next()).value.map((row) => row.id)
    assert.deepEqual(await nextIds(), ['é'])
    stdin.write('"vector":[2]}\n')
    assert.deepEqual(await nextIds(), ['b'])
    await batches.return()
    assert.ok(stdin.destroyed)
  })

  it('stops when told to', async () => {
    const controller = new AbortController()
    const rows = (await openRecords(fixture('same/flat.jsonl'), { signal: controller.signal }))[Symbol.asyncIterator]()
    await rows.next()
    controller.abort(new Error('enough'))
    await assert.rejects(rows.next(), /enough/)
  })

  it('names what is wrong with a file as a whole, or with an option', async () => {
    await refuses(readAll(fixture('missing.csv')), /missing.csv": there is no such file/)
    await refuses(readAll(fixture('same')), /it is a folder/)
    await refuses(readPiped(''), /^standard input: it is empty/)
    await refuses(readPiped('PK\x03\x04....'), /zip archive/)
    await refuses(readPiped(readFileSync(fixture('same/records.jsonl.gz')).subarray(0, 100)), /gzip data is cut off/)
    await refuses(readAll(fixture('same/plain.fvecs'), { embed: true }), /holds only vectors/)
    for (const option of ['format', 'separator', 'decimal', 'encoding', 'header'])
      await refuses(readPiped('1 2', { [option]: 'what' }), new RegExp(`^--${option} takes .*, not "what"`))
  })
})
