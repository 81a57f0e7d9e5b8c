// The sample files, and ways to read bytes as if they were a file.
import assert from 'node:assert/strict'
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { openRecords } from '../../src/formats/index.ts'

// Loaded through tsx, the megabytes of h5wasm take seconds to transform. This puts them in the module cache as they are.
createRequire(import.meta.url)(fileURLToPath(import.meta.resolve('h5wasm/node')))

export const fixture = (name: string) => fileURLToPath(new URL(`../fixtures/formats/${name}`, import.meta.url))
export const SAME = readdirSync(fixture('same'))
export const EXPECTED = readFileSync(fixture('expected.jsonl'), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line))

/** The cause of each file in `refused`, after its name. */
export const REFUSED = {
  'cut-off.fvecs': /cut-off\.fvecs", row 6: the file is cut off/,
  'nan-row-2.jsonl': /nan-row-2\.jsonl", row 2: the vector has NaN/,
  'short-row-3.jsonl': /short-row-3\.jsonl", row 3: the vector has 3 dimensions, but the rows before it have 4/,
  'shortened-by-numpy.csv': /shortened-by-numpy\.csv", row 1 \(line 2\): the vector was shortened with "\.\.\."/,
}

/** The expected records, as far as a file of this name can hold them. */
export function expectedOf(name: string) {
  const hasText = /\.(csv|tsv|json|jsonl|parquet)/.test(name)
  const hasIds = hasText || /\.vec|chunked/.test(name)
  return EXPECTED.map(({ id, vector, payload }) => ({ ...(hasIds && { id }), vector, payload: hasText ? payload : {} }))
}

export async function readAll(path: string, options = {}) {
  const records = []
  for await (const { row, vector, ...rest } of await openRecords(path, options)) {
    assert.equal(row, records.length)
    records.push(vector === undefined ? rest : { ...rest, vector: [...vector] })
  }
  return records
}

export function piped(content: string | Buffer, chunkBytes = 65_536) {
  const bytes = Buffer.from(content)
  const count = Math.ceil(bytes.length / chunkBytes)
  return Readable.from(Array.from({ length: count }, (_, at) => bytes.subarray(at * chunkBytes, (at + 1) * chunkBytes)))
}

export const readPiped = (content: string | Buffer, options = {}) => readAll('-', { ...options, stdin: piped(content) })

/** Call inside `describe`. Gives a function that writes a file into a folder which lasts as long as the suite. */
export function scratchFiles() {
  let folder
  before(() => {
    folder = mkdtempSync(join(tmpdir(), 'semord-files-'))
  })
  after(() => rmSync(folder, { recursive: true }))
  return (name: string, content: string | Uint8Array) => {
    writeFileSync(join(folder, name), content)
    return join(folder, name)
  }
}

export const refuses = (reading: Promise<unknown>, message: RegExp) =>
  assert.rejects(reading, { code: 'ERR_INVALID_INPUT', message })
