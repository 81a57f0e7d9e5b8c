// A saved graph is hnswlib's own file, NAME.hnsw, and ours, NAME.labels: a SHA-256 of all that follows it, a line
// of JSON, and the mapping as float64s. The JSON holds the SHA-256 of hnswlib's file, so a pair is used whole or
// not at all, and nothing needs an fsync.
import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { access, mkdir, open, readFile, rename, rm, writeFile } from 'node:fs/promises'
import { basename, dirname } from 'node:path'
import { FormatError, messageOf, StorageError } from '../core/errors.ts'
import type { Logger } from '../core/ports.ts'
import { sha256 } from '../core/sha256.ts'
import { Graph } from './hnsw-graph.ts'
import { Points } from './hnsw-points.ts'
import type { Shape } from './hnsw-space.ts'

const FORMAT_VERSION = 1
const DIGEST_BYTES = 32
// The layout of hnswlib's file: a header, the points, then each point's upper links after their length.
const NATIVE_HEADER_BYTES = 96
const NATIVE_POINT_SIZE_AT = 24

interface Header extends Shape {
  version: number
  radius: number
  points: number
  digest: string
}

/** `base` is the path without an ending. Nothing may be added to the graph meanwhile. */
export async function saveGraph(base: string, graph: Graph): Promise<void> {
  try {
    await mkdir(dirname(base), { recursive: true })
    const { prints, pairs } = await graph.write(`${base}.hnsw.new`)
    if (!(await isWhole(`${base}.hnsw.new`, prints.length))) throw new StorageError('the disk took only part of it')
    const { shape, radius } = graph.points
    const digest = await digestOf(`${base}.hnsw.new`)
    const header: Header = { version: FORMAT_VERSION, ...shape, radius, points: prints.length, digest }
    const parts = [Buffer.from(`${JSON.stringify(header)}\n`), Buffer.from(prints.buffer), Buffer.from(pairs.buffer)]
    const body = Buffer.concat(parts)
    await writeFile(`${base}.labels.new`, [sha256(body), body])
    await rename(`${base}.hnsw.new`, `${base}.hnsw`)
    await rename(`${base}.labels.new`, `${base}.labels`)
  } catch (error) {
    await deleteFiles(base, ['hnsw.new', 'labels.new']).catch(() => undefined)
    throw error
  }
}

/** Nothing if none was saved. Rejects if the files are not fit to use. */
export async function loadGraph(base: string, shape: Shape): Promise<Graph | undefined> {
  const file = await readFile(`${base}.labels`).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error
  })
  if (file === undefined) return undefined
  const body = file.subarray(DIGEST_BYTES)
  if (!sha256(body).equals(file.subarray(0, DIGEST_BYTES))) throw new FormatError('its labels are damaged')
  const numbersAt = body.indexOf('\n') + 1
  const header: Header = JSON.parse(body.toString('utf8', 0, numbersAt))
  if (header.version !== FORMAT_VERSION) throw new FormatError(`it has format version ${header.version}`)
  if (header.dimensions !== shape.dimensions || header.metric !== shape.metric) {
    throw new FormatError('it has other dimensions or another metric')
  }
  if ((await digestOf(`${base}.hnsw`)) !== header.digest) throw new FormatError('its graph is damaged')
  const numbers = new Float64Array(new Uint8Array(body.subarray(numbersAt)).buffer)
  const points = await Points.read(shape, header.radius, `${base}.hnsw`)
  return new Graph(points, { prints: numbers.subarray(0, header.points), pairs: numbers.subarray(header.points) })
}

export function deleteGraph(base: string): Promise<void> {
  return deleteFiles(base, ['labels', 'hnsw', 'labels.new', 'hnsw.new'])
}

/** As `deleteGraph`, but a failure only goes to the log. */
export function discardGraph(base: string, log: Logger): Promise<void> {
  return deleteGraph(base).catch((error: unknown) => {
    log.warn({ index: basename(base), error: messageOf(error) }, 'could not delete an index')
  })
}

export function hasGraph(base: string): Promise<boolean> {
  return access(`${base}.labels`).then(
    () => true,
    () => false,
  )
}

async function deleteFiles(base: string, endings: string[]): Promise<void> {
  await Promise.all(endings.map((ending) => rm(`${base}.${ending}`, { force: true })))
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash('sha256')
  const file = await open(path)
  try {
    const chunk = Buffer.allocUnsafe(512 * 1024)
    for (;;) {
      const { bytesRead } = await file.read(chunk)
      if (bytesRead === 0) return hash.digest('hex')
      hash.update(chunk.subarray(0, bytesRead))
    }
  } finally {
    await file.close()
  }
}

/** On a full disk hnswlib stops short and says nothing. */
async function isWhole(path: string, points: number): Promise<boolean> {
  const read = async (start: number, end?: number): Promise<Buffer> =>
    Buffer.concat(await createReadStream(path, { start, end }).toArray())
  const header = await read(0, NATIVE_HEADER_BYTES - 1)
  if (header.length < NATIVE_HEADER_BYTES) return false
  const links = await read(NATIVE_HEADER_BYTES + points * header.readUInt32LE(NATIVE_POINT_SIZE_AT))
  let at = 0
  for (let point = 0; point < points; point++) {
    if (at + 4 > links.length) return false
    at += 4 + links.readUInt32LE(at)
  }
  return at === links.length
}
