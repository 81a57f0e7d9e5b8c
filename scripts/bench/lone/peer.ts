import { chunks } from '../../../src/core/collections.ts'
import type { NewRecord, Scope, ScopeOptions, ScopeStatus, SemordNode } from '../../../src/index.ts'
import { library, settle } from '../real/swarm.ts'

const SCOPE = 'bench'

/** The built package in this process, with its default options: one peer with one scope. */
export class LonePeer {
  scope!: Scope
  private node!: SemordNode

  private constructor(readonly folder: string) {}

  static async create(folder: string, options: ScopeOptions): Promise<LonePeer> {
    const peer = new LonePeer(folder)
    await peer.open(options)
    return peer
  }

  /** Opens it again after `close`. */
  async open(options?: ScopeOptions): Promise<void> {
    const { createNode } = await library()
    this.node = await createNode({ data: this.folder })
    this.scope = await this.node.scope(SCOPE, options)
  }

  /** One batch after another, and then until the peer has settled. */
  async load(records: readonly NewRecord[], batchSize: number): Promise<void> {
    for (const batch of chunks(records, batchSize)) await this.scope.upsert(batch)
    await this.settle()
  }

  async settle(): Promise<ScopeStatus> {
    return (await settle(this.node)).scopes[0]
  }

  /** Waits until the queries so far have been audited. */
  async audited(): Promise<ScopeStatus> {
    for (;;) {
      const status = await this.settle()
      if (status.auditsDue === 0) return status
    }
  }

  close(): Promise<void> {
    return this.node.close()
  }
}
