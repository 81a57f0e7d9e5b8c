// Which vectors the records of a scope may have.
import { denseIn, indicesFrom, isBundle, type Part, partsOf, UNNAMED } from './bundle.ts'
import { checkVector } from './checks.ts'
import { InvalidInputError } from './errors.ts'
import { hashKey } from './keys.ts'
import { MAX_VECTORS_BYTES } from './limits.ts'
import { seededRandom } from './random.ts'
import { quote } from './text.ts'
import { borrowVector, type Metric, vectorBytes, vectorFault } from './vectors.ts'

export interface DenseSettings {
  dimensions: number
  metric: Metric
}

export interface SparseSettings {
  /** Rare indices weigh more. */
  idf: boolean
}

export class Schema {
  /** The name of the first dense vector, by which records are placed. */
  readonly placing: string | undefined

  constructor(
    readonly dense: ReadonlyMap<string, DenseSettings>,
    readonly sparse: ReadonlyMap<string, SparseSettings> = new Map(),
  ) {
    ;[this.placing] = dense.keys()
  }

  /** With the unnamed vector alone. */
  static plain({ dimensions, metric }: DenseSettings): Schema {
    return new Schema(new Map([[UNNAMED, { dimensions, metric }]]))
  }

  /** The vector that a query compares if it names none. */
  get usual(): string {
    return this.placing ?? UNNAMED
  }

  get isPlain(): boolean {
    return this.placing === UNNAMED && this.dense.size + this.sparse.size === 1
  }

  /** The bytes of the vector that places a record. One that lacks it gets a stand-in, drawn by its id. */
  placingBytes({ id, vector }: { id: string; vector: Uint8Array }): Uint8Array {
    const { dimensions = 1 } = this.dense.get(this.usual) ?? {}
    const own = denseIn(vector, this.usual, dimensions)
    if (own !== undefined) return own
    const random = seededRandom(Number(hashKey(`stand-in/${id}`) >> 32n))
    return vectorBytes(new Float32Array(dimensions).map(() => random() - 0.5))
  }

  /** Without an id, the vector is a query. */
  checkPart({ name, values, indices }: Part, id?: string): void {
    const dimensions = this.dense.get(name)?.dimensions
    if (dimensions === undefined && !this.sparse.has(name)) throw this.unknown(name)
    const fault =
      dimensions === undefined
        ? sparseFault(indices, values)
        : indices === undefined
          ? vectorFault(borrowVector(values), dimensions)
          : 'is sparse, but the scope takes a dense one'
    if (fault !== undefined) throw new InvalidInputError(`${vectorCalled(name, id)} ${fault}`)
  }

  /** What a user may write. */
  check(bytes: Uint8Array, id: string): void {
    if (bytes.length === 0) checkVector(new Float32Array(), this.dense.get(UNNAMED)?.dimensions ?? 1, id)
    for (const part of soundParts(bytes, id)) this.checkPart(part, id)
  }

  /**
   * What a holder takes from another peer. A scope that was created twice in a partition may have records with vectors
   * that it does not declare. They are kept, and not searched.
   */
  checkCopy(bytes: Uint8Array, id: string): void {
    if (!isBundle(bytes)) {
      checkVector(borrowVector(bytes), this.dense.get(this.usual)?.dimensions ?? 1, id)
      return
    }
    for (const { name, values, indices } of soundParts(bytes, id)) {
      const fault = indices ? sparseFault(indices, values) : vectorFault(borrowVector(values), values.length / 4)
      if (fault !== undefined) throw new InvalidInputError(`${vectorCalled(name, id)} ${fault}`)
    }
  }

  unknown(name: string): InvalidInputError {
    const shown = (it: string): string => (it === UNNAMED ? 'one with no name' : quote(it))
    const known = [...this.dense.keys(), ...this.sparse.keys()].map(shown).join(', ') || 'none'
    const wanted = name === UNNAMED ? 'unnamed vector' : `vector ${quote(name)}`
    return new InvalidInputError(`the scope has no ${wanted}; it has ${known}`)
  }
}

/** As the subject of a sentence. Without an id, it is a query. */
export function vectorCalled(name: string, id?: string): string {
  const called = name === UNNAMED ? 'vector' : `vector ${quote(name)}`
  return id === undefined ? `the query ${called}` : `the ${called} of record ${quote(id)}`
}

export function checkVectorsSize(bytes: Uint8Array, id: string): void {
  if (bytes.length <= MAX_VECTORS_BYTES) return
  const excess = `take ${bytes.length} bytes; the limit is ${MAX_VECTORS_BYTES}`
  throw new InvalidInputError(`the vectors of record ${quote(id)} ${excess}`)
}

function soundParts(bytes: Uint8Array, id: string): Part[] {
  checkVectorsSize(bytes, id)
  const parts = partsOf(bytes)
  if (parts.length > 1 && new Set(parts.map(({ name }) => name)).size < parts.length)
    throw new InvalidInputError(`record ${quote(id)} has two vectors of one name`)
  return parts
}

function sparseFault(indexBytes: Uint8Array | undefined, valueBytes: Uint8Array): string | undefined {
  if (indexBytes === undefined) return 'is dense, but the scope takes a sparse one: { indices, values }'
  if (indexBytes.length !== valueBytes.length) return 'must have as many values as indices'
  if (indexBytes.length > MAX_VECTORS_BYTES / 2) return `has more than ${MAX_VECTORS_BYTES / 8} values`
  const indices = indicesFrom(indexBytes)
  const again = indices.findIndex((index, i) => i > 0 && index <= indices[i - 1])
  if (again >= 0) return `has the index ${indices[again]} twice, or out of order`
  const at = borrowVector(valueBytes).findIndex((value) => !Number.isFinite(value))
  return at < 0 ? undefined : `has NaN, or a number too large for float32, at index ${indices[at]}`
}
