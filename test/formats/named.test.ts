import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { readingFor } from '../../src/cli/import/named.ts'
import { openRecords } from '../../src/formats/index.ts'

async function rowsOf(text) {
  const scope = { vectors: { title: { dimensions: 2 } }, sparse: { terms: {} } }
  const rows = []
  for await (const { row, ...rest } of await openRecords(
    '-',
    readingFor({ stdin: Readable.from([Buffer.from(text)]) }, scope),
  ))
    rows.push(rest)
  return rows
}

describe('a file with named vectors', () => {
  const title = Float32Array.of(1.5, 2)
  const whole = { id: 'a', vector: Float32Array.of(1, 2, 3), vectors: { title }, payload: { n: 7 } }

  it('has them under their names in any case, beside an unnamed one in any form', async () => {
    assert.deepEqual(await rowsOf('id,n,TITLE,embedding\na,7,"[1.5,2]","[1,2,3]"\n'), [whole])
    assert.deepEqual(await rowsOf('id,n,title,v0,v1,v2\na,7,"[1.5,2]",1,2,3\n'), [whole])
    const lines = '{"id":"a","n":7,"title":[1.5,2],"my_emb":[1,2,3]}\n{"id":"b","title":[1.5,2]}\n'
    assert.deepEqual(await rowsOf(lines), [whole, { id: 'b', vectors: { title }, payload: {} }])
  })

  it('is refused for a vector that the scope lacks, or that comes twice', async () => {
    await assert.rejects(rowsOf('{"id":"a","vectors":{"other":[1]}}'), /row 1: the scope has no vector "other"/)
    await assert.rejects(rowsOf('{"id":"a","title":[1,2],"vectors":{"title":[1,2]}}'), /the vector "title" twice/)
  })
})
