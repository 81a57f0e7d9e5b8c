// Searches the paragraphs of a folder's text files by their words, by their meaning, and by both.
//
//   node docs/examples/search-folder.mjs docs 'ERR_UNAVAILABLE while records move'
import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { createNode } from 'semord'
import { DIMENSIONS, embed } from './embed.mjs'

const [folder, question] = process.argv.slice(2)
if (question === undefined) {
  console.error('Give a folder of .md and .txt files, and a question.')
  process.exit(2)
}
const files = (await readdir(folder, { recursive: true })).filter((name) => /\.(md|txt)$/.test(name))

const data = await mkdtemp(join(tmpdir(), 'semord-example-'))
const node = await createNode({ data })
const keywords = { key: 'text', stem: 'english' }
const paragraphs = await node.scope('paragraphs', { dimensions: DIMENSIONS, metric: 'cosine', keywords })

for (const file of files) {
  const texts = (await readFile(join(folder, file), 'utf8')).split(/\n\s*\n/).filter((text) => text.trim() !== '')
  await paragraphs.upsert(texts.map((text, n) => ({ id: `${file}#${n}`, vector: embed(text), payload: { text } })))
}

const ways = {
  'By words': { words: question },
  'By meaning': { vector: embed(question) },
  'By both': { words: question, vector: embed(question) },
}
for (const [way, query] of Object.entries(ways)) {
  const { hits } = await paragraphs.search({ ...query, k: 3 })
  console.log(`${way}:`)
  for (const { id, payload } of hits)
    console.log(`  ${stripVTControlCharacters(`${id} ${payload.text}`).replace(/\s+/g, ' ').trim().slice(0, 100)}`)
}

await node.close()
await rm(data, { recursive: true })
