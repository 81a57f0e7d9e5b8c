import assert from 'node:assert/strict'
import { checkRecords } from '../../src/formats/index.ts'
import { piped, readAll, readPiped, refuses, scratchFiles } from '../support/vector-files.ts'

const TABLE = 'id,name,x0,x1\na,Zoë €,0.5,-1\nb,Bo,2,3.25\n'
const RECORDS = [
  { id: 'a', vector: [0.5, -1], payload: { name: 'Zoë €' } },
  { id: 'b', vector: [2, 3.25], payload: { name: 'Bo' } },
]
const BARE = RECORDS.map(({ vector }) => ({ vector, payload: {} }))
const NAMED = RECORDS.map((record) => ({ ...record, payload: {} }))
const inCell = (print) =>
  `id,name,Embedding\n${RECORDS.map(({ id, vector, payload }) => `${id},${payload.name},"${print(vector)}"`).join('\n')}`
const flat = RECORDS.map(({ id, vector, payload }) => ({ id, embedding: vector, ...payload }))
const column = (name) => flat.map((record) => record[name])
const json = JSON.stringify

function eachGives(expected, forms) {
  for (const [name, content] of Object.entries(forms))
    it(`reads ${name}`, async () => assert.deepEqual(await readPiped(content), expected))
}

describe('tables', () => {
  eachGives(RECORDS, {
    'a byte-order mark': `\ufeff${TABLE}`,
    'UTF-16 with no mark': Buffer.from(TABLE, 'utf16le'),
    'big-endian UTF-16': Buffer.from(`\ufeff${TABLE}`, 'utf16le').swap16(),
    'Windows-1252': Buffer.from(TABLE.replace('€', '\x80'), 'latin1'),
    'old Mac line ends': TABLE.replaceAll('\n', '\r'),
    'semicolons and decimal commas': TABLE.replaceAll(',', ';').replaceAll('.', ','),
    'a declared separator': `sep=:\n${TABLE.replaceAll(',', ':')}`,
    'bars, padded': TABLE.replaceAll(',', ' | '),
    'a title and empty rows': `Export, May\n\n${TABLE.replaceAll('\n', '\n,,,\n\n')}`,
    'a title padded with separators': `Made:,2024,,\n${TABLE}`,
    'a header in two rows': `Details,,Values,\n${TABLE}`,
    'a repeated header': TABLE.replace('\nb', '\nid,name,x0,x1\nb'),
    'a separator that ends each line': TABLE.replaceAll('\n', ',\n'),
    'a row of totals': `${TABLE}Total,,2.5,2.25\n`,
    'columns in another order, and an index': 'x1,name,x0,Id,\n-1,Zoë €,0.5,a,0\n3.25,Bo,2,b,1',
    "pandas' numbered columns": TABLE.replace('x0,x1', '0,1'),
    "numpy's scalars in a list": inCell((vector) => `[${vector.map((x) => `np.float32(${x})`).join(', ')}]`),
    "numpy's repr": inCell((vector) => `array([${vector.join(',\n ')}], dtype=float32)`),
    "torch's repr": inCell((vector) => `tensor([[${vector}]])`),
    "PostgreSQL's arrays": inCell((vector) => `{${vector}}`),
    'bare numbers in a cell': inCell((vector) => vector.join(' ')),
  })
  eachGives(BARE, {
    'no header': '0.5,-1\n2,3.25',
    "pandas' default header": ',0,1\n0,0.5,-1\n1,2,3.25',
    'names above blanks': 'x y\n0.5 -1\n2 3.25',
    "savetxt's comments": '# made by a script\n0.5 -1\n2 3.25\n# end',
  })
  eachGives(NAMED, {
    'ids with no header': 'a,0.5,-1\nb,2,3.25',
    GloVe: 'a 0.5 -1\nb 2 3.25\n',
    'a word, a tab and numbers': 'a\t0.5 -1\nb\t2 3.25\n',
  })

  it('gives each column one type, and keeps codes and large integers whole', async () => {
    const table = [
      'zip,n,big,on,tags,text,price,__proto__,vector',
      `01234,NA,2637283987631399372,True,"['a', ""b's""]",42,"1,234.5",p,[1]`,
      '12345,2.5,,false,[],7,3,q,[2]',
    ]
    const own = (value) => JSON.parse(`{"__proto__":"${value}"}`)
    assert.deepEqual(
      (await readPiped(table.join('\n'))).map((record) => record.payload),
      [
        {
          zip: '01234',
          n: null,
          big: 2637283987631399372n,
          on: true,
          tags: ['a', "b's"],
          text: '42',
          price: 1234.5,
          ...own('p'),
        },
        { zip: '12345', n: 2.5, on: false, tags: [], text: '7', price: 3, ...own('q') },
      ],
    )
  })

  it('says so where a column of numbers or dates stays text', async () => {
    const { description } = await checkRecords('-', {
      stdin: piped('n,day,vector\n"1,234",31.01.2024,[1]\n5,01.02.2024,[2]'),
    })
    assert.match(description.notes.join('\n'), /"n" is stored as text, because "1,234".*\n.*"day" holds dates/)
  })

  it('prefers a list that is named like a vector to a few numbered columns', async () => {
    for (const table of ['q1,q2,q3,ada_embedding\n1,2,3,[4]', 'line1,line2,line3,features\na,b,c,[4]'])
      assert.deepEqual((await readPiped(table))[0].vector, [4])
  })

  it('tells of a note that arises late in the file', async () => {
    const notes = []
    await readPiped(`${TABLE}Total,,2.5,2.25\n`, { onNote: (sentence) => notes.push(sentence) })
    assert.deepEqual(notes, ['A row of totals was skipped.'])
  })

  it('keeps a record that is only called Total, and says so', async () => {
    const notes = []
    assert.equal((await readPiped(`${TABLE}Total,,1,1\n`, { onNote: (sentence) => notes.push(sentence) })).length, 3)
    assert.match(notes.join(), /"Total" is no sum of others, and was kept/)
  })

  it('says so when bad cells keep a column with no name out of the vector', async () => {
    for (const table of ['n/a\t2\n3\t-4\n', '1.5\t2\n3\t4-\n']) {
      const notes = []
      await readPiped(table, { format: 'tsv', onNote: (sentence) => notes.push(sentence) })
      assert.match(notes.join(), /Column [12] has text among its numbers/)
    }
  })

  it('refuses what is ambiguous, and takes the option that it names', async () => {
    const ambiguous = [
      [
        'id;x0;x1\na;1,234;5',
        /"1,234" may mark decimals or thousands; use --decimal/,
        { decimal: ',' },
        [Math.fround(1.234), 5],
      ],
      ['1,0.5,0.25\n2,1.5,2.5', /may be ids or a dimension/, { idColumn: '1' }, [0.5, 0.25]],
      ['7 0.5 0.25\n2 1.5 2.5', /may be ids or a dimension/, { idColumn: 'none' }, [7, 0.5, 0.25]],
      ['0,1\n2,3', /--header yes or no/, { header: 'no' }, [0, 1]],
      ['vector,embedding\n[1],[2]', /could each be the vector/, { vectorColumn: 'EMBEDDING' }, [2]],
      ['q1,q2,q3,features\n1,2,3,[4]', /"features", "q1" could each be/, { vectorColumn: 'features' }, [4]],
      ['a0,a1,b0,b1\n1,2,3,4', /may begin at "a0" or at "b0"/, { vectorColumn: 'b*' }, [3, 4]],
      ['age,height,label\n1,2,3', /no vector was found/, { vectorColumn: 'age..height' }, [1, 2]],
      [Buffer.from('id,vector\n\xcf\xf0\xe8\xe2\xe5\xf2,[1]', 'latin1'), /--encoding/, { encoding: 'cp1251' }, [1]],
    ]
    for (const [content, message, options, vector] of ambiguous) {
      await refuses(readPiped(content), message)
      assert.deepEqual((await readPiped(content, options))[0].vector, vector)
    }
  })

  it('names the row, the line and the cause of a fault', async () => {
    const faults = [
      [`${TABLE}\nc,"two\nlines",1,2\nd,Di,1,\n`, /row 4 \(line 7\): the vector has no value in column "x1"/],
      [`${TABLE}c,Cy,0x10,1`, /row 3 \(line 4\): the vector has "0x10" in column "x0"/],
      [`${TABLE}c,Cy, Jr,1,2`, /row 3 \(line 4\): it has 5 cell\(s\), but the table has 4/],
      [`${TABLE}c,"Cy,1,2`, /row 3 \(line 4\): a quote is never closed/],
      [`${TABLE}2.63728E+18,Cy,1,2`, /rounded by a spreadsheet/],
      [`${TABLE}${'i'.repeat(257)},Cy,1,2`, /row 3 .*the limit is 256/],
      [`${TABLE}c,\x1b[2J,\x1b[2J,2`, /has "\\u001b\[2J"/],
      ['id,x0,x1,x3\na,1,2,3', /jump from "x1" to "x3"/],
      ['id,a,a,vector\n1,2,3,[4]', /two columns are named "a"/],
      ['id,vector\na,"[1, 2"', /does not end with its closing bracket/],
      ['3 2\na 1 2\nb 3 4\n', /claims 3 rows, but it holds 2/],
      ['a 1 2\nb 3 4 5\nc 6 7\n', /row 2: the vector has 3 dimensions/],
      ['1.5\n2.5 3.5\n4.5 5.5\n', /row 2: the vector has 2 dimensions/],
      [Buffer.concat([Buffer.from(TABLE), Buffer.of(0xe9, 0x0a)]), /mixes UTF-8 with bytes that are not/],
    ]
    for (const [content, message] of faults) await refuses(readPiped(content), message)
  })

  it('finds the encoding of a file whose first accent comes late', async () => {
    for (const encoding of ['latin1', 'utf8']) {
      const records = await readPiped(
        Buffer.from(`id,name,vector\na,${'x'.repeat(200_000)},[1]\nb,café,[2]\n`, encoding),
      )
      assert.equal(records[1].payload.name, 'café')
    }
  })

  it("keeps GloVe's odd words", async () => {
    const records = await readPiped('the 1 2\n, 1 2\n" 1 2\n# 1 2\n. . . 1 2\n1990 1 2\n')
    assert.deepEqual(
      records.map((record) => record.id),
      ['the', ',', '"', '#', '. . .', '1990'],
    )
  })
})

describe('JSON files', () => {
  eachGives(RECORDS, {
    'records printed over several lines': flat.map((record) => json(record, null, 2)).join('\r\n\r\n'),
    'records whose fields differ in order and case': `${json(flat[0])}\n{"name":"Bo","EMBEDDING":[2,3.25],"ID":"b"}`,
    "Pinecone's upsert body": json({
      namespace: 'n',
      vectors: RECORDS.map(({ id, vector, payload }) => ({ id, values: vector, metadata: payload })),
    }),
    "Qdrant's scroll answer": json({
      result: { points: RECORDS.map((record) => ({ ...record, vector: { image: record.vector } })) },
      status: 'ok',
    }),
    "Chroma's columns": json({
      ids: column('id'),
      embeddings: column('embedding'),
      metadatas: RECORDS.map((record) => record.payload),
      uris: null,
      included: ['embeddings'],
    }),
    "pandas' columns": json({
      id: { ...column('id') },
      embedding: { ...column('embedding') },
      name: { ...column('name') },
    }),
    "pandas' split form": json({ columns: Object.keys(flat[0]), index: [0, 1], data: flat.map(Object.values) }),
  })
  eachGives(BARE, {
    'an array of arrays': '[[0.5,-1],[2,3.25]]',
    'an array a line': '[0.5,-1]\n[2,3.25]',
    'a matrix under a name': '{"embeddings":[[0.5,-1],[2,3.25]]}',
  })
  eachGives(NAMED, { 'a map of ids to vectors': '{"a":[0.5,-1],"b":[2,3.25]}' })

  it("takes Python's NaN in a payload as null, and overwrites no field", async () => {
    const [record] = await readPiped('{"vector":[1],"a":NaN,"b":"NaN","metadata":{"a":1}}')
    assert.deepEqual(record.payload, { a: null, b: 'NaN', metadata: { a: 1 } })
  })

  it('names the row, the line and the cause of a fault', async () => {
    const good = '{"vector":[1],"tags":[2]}'
    const faults = [
      [`${good}\n\n{"vector":[1],}`, /row 2 \(line 3\): not valid JSON/],
      [`${good}\n{"tags":[2]}`, /row 2: it has no "vector"/],
      [`${good}\n{"vector":null,"tags":[2]}`, /row 2: it has no vector/],
      [`${good}\n{"vector":[1],"id":1.5e18}`, /row 2: .*lost its last digits/],
      [`${good}\n{"vector":[1],"a":Infinity}`, /row 2: JSON cannot hold Infinity/],
      [`${good}\n{"vector":[1],"a":${'['.repeat(9999)}${']'.repeat(9999)}}`, /row 2: the payload nests deeper than 64/],
      [`${good}\n{"vector":[1],"a":"${'x'.repeat(1 << 20)}"}`, /row 2: the payload .* the limit is 1048576/],
      [`[${good},${good}`, /row 3 \(line 1\): .*never closed/],
      [`[${good}] [${good}]`, /text after the array/],
      [`{"vector":[${Array(8193).fill(0)}]}`, /8193 dimensions; the limit is 8192/],
    ]
    for (const [content, message] of faults) await refuses(readPiped(content), message)
  })
})

describe('files of text to embed', () => {
  const file = scratchFiles()
  const texts = async (path, options = {}) =>
    (await readAll(path, { embed: true, ...options })).map((record) => record.text)

  it('finds the text, and keeps it in the payload', async () => {
    assert.deepEqual(await readPiped('id,Content,n\na,"Hello, you",1\n', { embed: true }), [
      { id: 'a', text: 'Hello, you', payload: { Content: 'Hello, you', n: 1 } },
    ])
    assert.deepEqual(await texts(file('a.txt', 'one, two\n\n[3] three\n')), ['one, two', '[3] three'])
    assert.deepEqual(await texts(file('a.json', '["one","two"]')), ['one', 'two'])
    assert.deepEqual(await texts(file('one.csv', 'text\ntext\n42\n')), ['text', '42'])
    assert.deepEqual(await texts(file('b.jsonl', '{"title":"one","text":"two"}'), { textColumn: 'title' }), ['one'])
  })

  it('embeds an export again, without its old vectors', async () => {
    const records = await readPiped('{"id":"a","vector":[1],"payload":{"text":"one"}}', { embed: true })
    assert.deepEqual(records, [{ id: 'a', text: 'one', payload: { text: 'one' } }])
  })

  it('refuses a row with no text', async () => {
    await refuses(texts(file('c.csv', 'id,title\na,one\n')), /no text column among "title"; name it with --text-column/)
    await refuses(texts(file('d.csv', 'id,text\na,one\nb,\n')), /row 2 \(line 3\): "text" holds no text/)
  })
})
