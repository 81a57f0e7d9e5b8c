import assert from 'node:assert/strict'
import { checkRecords, describeSource } from '../../src/formats/index.ts'
import { fixture, piped, readAll, readPiped, refuses, scratchFiles } from '../support/vector-files.ts'

const ROWS = [
  { id: 'a', vector: [1.5, 2], text: 'x' },
  { id: 'b', vector: [3, -4], text: 'y' },
]
const json = JSON.stringify
const lines = (shape) => ROWS.map((row) => json(shape(row))).join('\n')
const byId = (shape) => Object.fromEntries(ROWS.map((row) => [row.id, shape(row)]))
const records = (payload = (_row) => ({})) =>
  ROWS.map((row) => ({ id: row.id, vector: row.vector, payload: payload(row) }))
const unnamed = (payload) => records(payload).map(({ id: _, ...record }) => record)
const withText = ({ text }) => ({ text })
const base64 = (numbers) => Buffer.from(numbers.buffer).toString('base64')
const described = async (content, options = {}) =>
  (await checkRecords('-', { ...options, stdin: piped(content) })).description

function eachGives(forms) {
  for (const [name, [content, expected, options]] of Object.entries(forms))
    it(`reads ${name}`, async () => assert.deepEqual(await readPiped(content, options), expected))
}

describe("a data frame's index", () => {
  const columns = { text: byId((row) => row.text), embedding: byId((row) => row.vector) }
  eachGives({
    'texts as ids, in a table': [',0,1\na,1.5,2.0\nb,3.0,-4.0\n', records()],
    'one that was saved twice': [',Unnamed: 0,0,1\n0,a,1.5,2.0\n1,b,3.0,-4.0\n', records()],
    'it beside an object with blanks around it': [
      ',doc\na," {""embedding"": [1.5, 2]} "\nb,"{""embedding"": [3, -4]}"\n',
      records(),
    ],
    "R's row names": ['V1\tV2\na\t1.5\t2\nb\t3\t-4\n', records()],
    'texts as ids, in JSON columns': [json(columns), records(withText)],
    'JSON columns whose vector has its own name': [
      json({ text: columns.text, ada_embedding: columns.embedding }),
      records(withText),
    ],
    'texts as ids, in the split form': [
      json({ columns: ['text', 'embedding'], index: ['a', 'b'], data: ROWS.map((row) => [row.text, row.vector]) }),
      records(withText),
    ],
    'texts as ids, in the index form': [json(byId(({ text, vector }) => ({ text, vector }))), records(withText)],
    'row numbers in the index form': [
      json({ ...ROWS.map(({ text, vector }) => ({ text, vector })) }),
      unnamed(withText),
    ],
    'it as a payload beside an id': [',id,0,1\nx,a,1.5,2.0\ny,b,3.0,-4.0\n', records(({ text }) => ({ index: text }))],
    'it as a payload if it repeats': [',0,1\nx,1.5,2.0\nx,3.0,-4.0\n', unnamed(() => ({ index: 'x' }))],
    'it as a payload if told to': [
      ',0,1\na,1.5,2.0\nb,3.0,-4.0\n',
      unnamed(({ id }) => ({ index: id })),
      { idColumn: 'none' },
    ],
  })

  it('never takes its numbered columns for a vector, however they are spelt', async () => {
    await refuses(readPiped(',0.0,1.0\na,1.5,2.0\nb,3.0,-4.0\n'), /--vector-column/)
    assert.deepEqual(await readPiped(',0.0,1.0\na,1.5,2.0\nb,3.0,-4.0\n', { vectorColumn: '0.0..1.0' }), records())
  })

  it('takes codes and mixed labels for texts', async () => {
    const ids = async (first, second) => (await readPiped(`,0,1\n${first},1.5,2\n${second},3,4`)).map(({ id }) => id)
    assert.deepEqual(
      [await ids('007', '12'), await ids('1', 'b')],
      [
        ['007', '12'],
        ['1', 'b'],
      ],
    )
  })

  it('says that it leaves out numbers with gaps, and loses no late label', async () => {
    const table = ',0,1\n17,1.5,2.0\n40,3.0,-4.0\n'
    assert.match((await described(table)).notes.join(), /left out; --id-column index makes it the id/)
    assert.deepEqual((await described(',0,1\n0,1.5,2.0\n1,3.0,-4.0\n')).notes, [])
    for (const idColumn of ['index', '']) assert.equal((await readPiped(table, { idColumn }))[1].id, '40')
    await refuses(
      readPiped(`,0,1\n${'1,1.5,2\n'.repeat(1000)}z,1,2\n`),
      /row 1001 .*began with row numbers, but has "z"/,
    )
  })

  it("reads Parquet's, if it has one level", async () => {
    for (const name of ['unnamed-index', 'named-index'])
      assert.deepEqual(await readAll(fixture(`types/${name}.parquet`)), records(withText))
    assert.deepEqual(
      await readAll(fixture('types/two-levels.parquet')),
      unnamed(({ id }) => ({ index: id })),
    )
  })
})

describe("other systems' exports", () => {
  const nested = lines(({ id, vector }) => ({ key: id, doc: { embedding: vector } }))
  eachGives({
    'a nested vector, with a key': [nested, records()],
    'a nested vector, with an id beside it': [
      lines(({ vector, ...doc }) => ({ doc: { ...doc, vector } })),
      records(({ text }) => ({ doc: { text } })),
    ],
    'a vector in the metadata': [
      lines(({ id, vector, text }) => ({ id, box: [1, 2, 3], metadata: { text, embedding: vector } })),
      records(({ text }) => ({ box: [1, 2, 3], text })),
    ],
    'a vector under its type': [
      lines(({ id, vector, text }) => ({ key: id, data: { float32: vector }, metadata: { text } })),
      records(withText),
    ],
    'a vector beside its statistics': [
      lines(({ id, vector }) => ({ _id: { $oid: id }, embedding: { values: vector, shape: [2] } })),
      records(() => ({ embedding: { shape: [2] } })),
    ],
    "a search engine's answer": [
      json({
        took: 1,
        hits: { hits: ROWS.map(({ id, vector, text }) => ({ _id: id, _source: { text, title_vector: vector } })) },
      }),
      records(({ text }) => ({ _source: { text } })),
    ],
    "a batch service's results": [
      lines(({ id, vector }) => ({
        id: 'request',
        custom_id: id,
        response: { body: { data: [{ embedding: vector }] } },
      })),
      records(() => ({ id: 'request' })),
    ],
    "MongoDB's wrapped numbers": [
      lines(({ id, vector }) => ({ _id: { $oid: id }, embedding: vector.map((x) => ({ $numberDouble: `${x}` })) })),
      records(),
    ],
    "DynamoDB's typed items": [
      lines(({ id, vector }) => ({ Item: { id: { S: id }, embedding: { L: vector.map((x) => ({ N: `${x}` })) } } })),
      records(),
    ],
    "Firestore's typed fields": [
      lines(({ id, vector }) => ({
        fields: {
          id: { stringValue: id },
          embedding: { arrayValue: { values: vector.map((x) => ({ doubleValue: x })) } },
        },
      })),
      records(),
    ],
    base64: [lines(({ id, vector }) => ({ id, embedding: base64(Float32Array.from(vector)) })), records()],
    'base64 in a table': [
      `id,embedding\n${ROWS.map(({ id, vector }) => `${id},${base64(Float32Array.from(vector))}`).join('\n')}`,
      records(),
    ],
    "an object in a table's cell": [
      `id,doc\n${ROWS.map(({ id, vector }) => `${id},"{'embedding': [${vector}]}"`).join('\n')}`,
      records(),
    ],
    "LlamaIndex's store": [
      json({
        embedding_dict: byId((row) => row.vector),
        text_id_to_ref_doc_id: byId(() => 'd'),
        metadata_dict: byId(withText),
      }),
      records(({ text }) => ({ ref_doc_id: 'd', text })),
    ],
    'records by their ids': [json(byId((row) => ({ ...row, metadata: {} }))), records(withText)],
    'a table under a title with a comma': [
      'Made on 3 March, again\n\nid,embedding\na,"[1.5, 2]"\nb,"[3, -4]"\n',
      records(),
    ],
    'paths in the options': [
      lines(({ id, vector }) => ({ meta: { 'the.name': id }, runs: [{ out: [0] }, { out: vector }] })),
      records(() => ({ runs: [{ out: [0] }, null] })),
      { idColumn: 'Meta.the.name', vectorColumn: 'runs[1].out' },
    ],
  })

  it('reads a struct in Parquet', async () =>
    assert.deepEqual(
      await readAll(fixture('types/struct.parquet')),
      records(() => ({ features: { type: 1 } })),
    ))

  it('embeds a nested text, and keeps it', async () =>
    assert.deepEqual(await readPiped('{"doc":{"body":"one"}}', { embed: true, textColumn: 'doc.body' }), [
      { text: 'one', payload: { doc: { body: 'one' } } },
    ]))

  it('says what it found, and takes a flat key for no id', async () => {
    const description = await described(nested)
    assert.deepEqual(describeSource(description).slice(-3), [
      'id:           "key"',
      'vector:       "doc.embedding"',
      'payload:      none',
    ])
    assert.match(description.notes.join(), /found at "doc.embedding".*"key" was read as the id/)
    assert.deepEqual(await readPiped('{"key":"C","features":[1],"band":{"members":[2]}}'), [
      { vector: [1], payload: { key: 'C', band: { members: [2] } } },
    ])
  })

  it('refuses what it would otherwise misread', async () => {
    const pair = '{"question":{"embedding":[1]},"answer":{"embedding":[2]}}\n'
    const batch = (count) => json({ key: 'a', response: { data: Array(count).fill({ embedding: [1] }) } })
    const waves = Array.from({ length: 64 }, (_, at) => Math.sin(at))
    const faults = [
      [`{"id":1,${pair.slice(1)}`, /"question.embedding", "answer.embedding" could each be the vector/],
      [pair + pair, /"question", "answer" come again, so they are fields/],
      ['{"a":[1],"b":[2]}\n{"a":[3],"b":[4]}', /come again/],
      [`${batch(1)}\n${batch(2)}`, /row 2: response.data has 2 items/],
      [`${nested}\n{"key":"c"}`, /row 3: it has no "doc"/],
      [`${nested}\n{"key":"c","doc":{}}`, /row 3: it has no vector/],
      ['{"vector":{"indices":[3],"values":[1]}}', /the vector is sparse/],
      ['{"id":1,"vector":{"size":9,"indices":[3],"values":[1]}}', /the vector is sparse/],
      ['{"id":1,"f":{"values":[1]}}\n{"id":2,"f":{"indices":[3],"values":[1]}}', /row 2: the vector is sparse/],
      ['{"id":1,"embedding":null,"doc":{"box":[1,2]}}', /it has no vector/],
      [json({ embedding: base64(Float64Array.from(waves)) }), /neither numbers nor base64 of little-endian float32/],
      ['{"text":{"a":"x","c":"y"},"embedding":{"a":[1],"b":[2]}}', /"text" has no value for the row "b"/],
    ]
    for (const [content, message] of faults) await refuses(readPiped(content), message)
    await refuses(readPiped(nested, { vectorColumn: 'doc.nothing' }), /no column "doc.nothing" for --vector-column/)
  })
})

describe('labels as payloads', () => {
  const file = scratchFiles()
  const payloads = async (labels) =>
    (await readAll(file('vectors.tsv', '1.5\t2\n3\t-4\n'), { payloads: file('labels.tsv', labels) })).map(
      ({ payload }) => payload,
    )

  it('need no header in one column', async () =>
    assert.deepEqual(await payloads('one, two\n"3\n'), [{ text: 'one, two' }, { text: '"3' }]))

  it('keep a header that they have', async () => {
    assert.deepEqual(await payloads('colour\nred\nblue\n'), [{ colour: 'red' }, { colour: 'blue' }])
    await refuses(payloads('label\nred\n'), /has only 1 rows/)
    await refuses(payloads('colour\tsize\nred\t1\n'), /has only 1 rows/)
  })
})
