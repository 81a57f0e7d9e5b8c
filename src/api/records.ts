// Records and their vectors, as callers give them and as they go out.
import { bytesOfParts, type Part, UNNAMED } from '../core/bundle.ts'
import { checkVector } from '../core/checks.ts'
import { sum } from '../core/collections.ts'
import { InvalidInputError } from '../core/errors.ts'
import { checkVectorsSize, Schema, vectorCalled } from '../core/schema.ts'
import { quote } from '../core/text.ts'
import { vectorBytes, vectorFrom } from '../core/vectors.ts'
import type * as pb from '../generated/messages.ts'
import { checkIdAt, isObject, listOf, MAX_UINT32, payloadText, shown } from './input.ts'
import type { Sampled } from './prime.ts'
import type { PartialRecord, ScopeDescription, StoredVectors, Vector } from './types.ts'

/** What a scope takes. A handle and a description both serve. */
export type Shape = Pick<ScopeDescription, 'dimensions' | 'metric' | 'vectors' | 'sparse' | 'keywords'>

const schemas = new WeakMap<Shape, Schema>()

export function schemaOf(shape: Shape): Schema {
  let schema = schemas.get(shape)
  if (schema === undefined) {
    const { dimensions, metric, vectors = {}, sparse = {} } = shape
    const unnamed = dimensions > 0 ? [[UNNAMED, { dimensions, metric }] as const] : []
    schema = new Schema(new Map([...unnamed, ...Object.entries(vectors)]), new Map(Object.entries(sparse)))
    schemas.set(shape, schema)
  }
  return schema
}

const isFloats = (value: unknown): value is Float32Array =>
  Object.prototype.toString.call(value) === '[object Float32Array]'

/** Its index, or -1. With `findIndex`, each number might be made an object for the callback. */
export function firstNonNumber(list: unknown[]): number {
  for (let i = 0; i < list.length; i++) if (typeof list[i] !== 'number') return i
  return -1
}

/** A Float32Array is given back as it is. */
function floatsOf(value: unknown, called: () => string): Float32Array {
  if (isFloats(value)) return value
  if (!Array.isArray(value))
    throw new InvalidInputError(`${called()} must be a Float32Array or an array of numbers, not ${shown(value)}`)
  const at = firstNonNumber(value)
  if (at >= 0) throw new InvalidInputError(`${called()} has ${shown(value[at])} at index ${at}, where a number belongs`)
  return new Float32Array(value)
}

/** A Float32Array is checked and given back as it is. Without an id, the vector is a query. */
export function asVector(value: unknown, dimensions: number, id?: string): Float32Array {
  const vector = floatsOf(value, () => vectorCalled(UNNAMED, id))
  checkVector(vector, dimensions, id)
  return vector
}

function sparsePart(name: string, given: Record<string, unknown>, called: () => string): Part {
  const { indices, values, ...others } = given
  if (Object.keys(others).length > 0 || !(Array.isArray(indices) || indices instanceof Uint32Array))
    throw new InvalidInputError(`${called()} must be { indices, values }, with an array in each`)
  const floats = floatsOf(values, () => `the values of ${called()}`)
  if (floats.length !== indices.length)
    throw new InvalidInputError(`${called()} has ${indices.length} indices, but ${floats.length} values`)
  const listed = Array.from<number>(indices)
  const bad = listed.findIndex((index) => !Number.isInteger(index) || index < 0 || index > MAX_UINT32)
  if (bad >= 0)
    throw new InvalidInputError(`${called()} has the index ${shown(listed[bad])}; an index is from 0 to ${MAX_UINT32}`)
  const order = listed.map((_, at) => at).sort((a, b) => listed[a] - listed[b])
  return {
    name,
    indices: new Uint8Array(Uint32Array.from(order, (at) => listed[at]).buffer),
    values: vectorBytes(Float32Array.from(order, (at) => floats[at])),
  }
}

/** A checked copy, so that the caller may reuse its buffer at once. Without an id, the vector is a query. */
export function toPart(schema: Schema, name: string, value: unknown, id?: string): Part {
  const called = (): string => vectorCalled(name, id)
  const dense = (): Part => {
    const floats = floatsOf(value, called)
    return { name, values: vectorBytes(floats === value ? new Float32Array(floats) : floats) }
  }
  const part = isObject(value) && !schema.dense.has(name) ? sparsePart(name, value, called) : dense()
  schema.checkPart(part, id)
  return part
}

/** The entries of a record's or a change's `vectors`. */
export function namedIn(vectors: unknown, id: string): Array<[string, unknown]> {
  if (vectors === undefined) return []
  if (!isObject(vectors))
    throw new InvalidInputError(`the vectors of record ${quote(id)} must be an object by name, not ${shown(vectors)}`)
  if (Object.hasOwn(vectors, UNNAMED))
    throw new InvalidInputError(`the unnamed vector of record ${quote(id)} belongs in vector, not in vectors`)
  return Object.entries(vectors).filter(([, value]) => value !== undefined)
}

function bytesOfRecord({ vector, vectors }: Omit<PartialRecord, 'id'>, id: string, shape: Shape): Uint8Array {
  const schema = schemaOf(shape)
  const mayLack = vectors !== undefined || !schema.isPlain || shape.keywords !== null
  // Reads give an empty one for none.
  const lacks = vector === undefined || (vectors !== undefined && vector?.length === 0)
  const parts = mayLack && lacks ? [] : [toPart(schema, UNNAMED, vector, id)]
  for (const [name, value] of namedIn(vectors, id)) parts.push(toPart(schema, name, value, id))
  const bytes = bytesOfParts(parts)
  checkVectorsSize(bytes, id)
  return bytes
}

/** Of two records with one id, the later is kept. */
export function toItems(records: Iterable<PartialRecord>, shape: Shape): pb.Item[] {
  const items = new Map<string, pb.Item>()
  for (const [index, record] of listOf('the records', records).entries()) {
    if (!isObject(record as unknown))
      throw new InvalidInputError(`record ${index} must be an object with an id and a vector, not ${shown(record)}`)
    const { id } = record
    checkIdAt(id, index)
    items.set(id, {
      id,
      vector: bytesOfRecord(record, id, shape),
      payload: payloadText(record.payload, id),
      version: '',
    })
  }
  return [...items.values()]
}

export function bytesOfNamed(vectors: StoredVectors = {}): number {
  return sum(Object.values(vectors), (it) => ('indices' in it ? 2 * it.values.byteLength : it.byteLength))
}

/** The vector by which a record is placed, or the stand-in of one that lacks it. */
export function placingVector(record: PartialRecord, shape: Shape): Float32Array {
  const { id } = record
  return vectorFrom(schemaOf(shape).placingBytes({ id, vector: bytesOfRecord(record, id, shape) }))
}

/** A vector with no name is taken for one of those that place records. */
export function toSample(sample: Iterable<Vector | Omit<PartialRecord, 'id'>>, shape: Shape): Sampled[] {
  const schema = schemaOf(shape)
  const { dimensions = 1 } = schema.dense.get(schema.usual) ?? {}
  return listOf('the sample', sample).map((given, i) => {
    const id = `${i} of the sample`
    if (!isObject(given)) return { vector: asVector(given, dimensions, id), payload: '' }
    const payload = payloadText(given.payload, id)
    if (given.vectors === undefined && given.vector !== undefined)
      return { vector: asVector(given.vector, dimensions, id), payload }
    return { vector: schema.placingBytes({ id, vector: bytesOfRecord(given, id, shape) }), payload }
  })
}
