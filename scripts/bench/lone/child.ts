// A process that holds one peer and nothing else, so that its memory is the peer's. It imports only types, and the
// built package from the address in its first argument. Its parent sends it each batch and query.
import type {
  FilterOptions,
  NewRecord,
  QueryOptions,
  QueryResult,
  Scope,
  ScopeOptions,
  SemordNode,
} from '../../../src/index.ts'

const [library, data] = process.argv.slice(2)
const { createNode }: typeof import('../../../src/index.ts') = await import(library)
let node: SemordNode
let scope: Scope

export interface Answer {
  result: QueryResult
  ms: number
}

const calls = {
  async open(options?: ScopeOptions): Promise<void> {
    node = await createNode({ data })
    scope = await node.scope('bench', options)
  },
  async openAndQuery(vector: Float32Array, options?: QueryOptions): Promise<Answer> {
    const began = performance.now()
    await calls.open()
    return { result: await scope.query(vector, options), ms: performance.now() - began }
  },
  async query(vector: Float32Array, options?: QueryOptions): Promise<Answer> {
    const began = performance.now()
    return { result: await scope.query(vector, options), ms: performance.now() - began }
  },
  async count(options?: FilterOptions): Promise<{ count: number; ms: number }> {
    const began = performance.now()
    return { count: await scope.count(options), ms: performance.now() - began }
  },
  createIndex: (key: string) => scope.createIndex(key),
  upsert: (records: NewRecord[]) => scope.upsert(records),
  settle: () => node.status({ wait: true }),
  close: () => node.close(),
}

export type Calls = typeof calls

// A call that fails ends the process, and the parent sees that.
process.on('message', async ({ name, args }: { name: keyof Calls; args: unknown[] }) => {
  process.send?.({ value: await Reflect.apply(calls[name], undefined, args) })
})
process.on('disconnect', () => process.exit())
