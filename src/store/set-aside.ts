// Records that can neither be served nor be erased go to files of JSON Lines, which `semord insert` reads.

import { indicesFrom, isBundle, partsOf, UNNAMED } from '../core/bundle.ts'
import { hex } from '../core/keys.ts'
import type { Files } from '../core/ports.ts'
import { borrowVector } from '../core/vectors.ts'
import type { Row } from '../generated/messages.ts'
import { DRAFT } from './archive.ts'

const NAME = /^set-aside-([0-9a-f]{16})-\d+\.jsonl$/

function vectorsAsJson(bytes: Uint8Array): object {
  const entries = partsOf(bytes).map(({ name, values, indices }) => {
    const numbers = Array.from(borrowVector(values))
    return [name, indices === undefined ? numbers : { indices: Array.from(indicesFrom(indices)), values: numbers }]
  })
  const { [UNNAMED]: vector, ...vectors } = Object.fromEntries(entries)
  return isBundle(bytes) ? { vector, vectors } : { vector }
}

function lineOf({ id, vector, payload }: Row): string {
  // JSON text has a raw line break only between two tokens.
  return `{"id":${JSON.stringify(id)},${JSON.stringify(vectorsAsJson(vector)).slice(1, -1)},"payload":${payload.replace(/[\r\n]/g, ' ') || '{}'}}\n`
}

export class SetAside {
  /** Spares most peers a look at the folder. */
  private mayHaveFiles = true

  constructor(private readonly files: Files) {}

  /** The files that their user has not removed yet. */
  list(): Array<{ name: string; scope: bigint }> {
    const names = this.mayHaveFiles ? [...this.files.list().keys()].filter((name) => NAME.test(name)) : []
    this.mayHaveFiles = names.length > 0
    return names.sort().map((name) => ({ name, scope: BigInt(`0x${NAME.exec(name)?.[1]}`) }))
  }

  /** Resolves to the name of a new file, once that would survive a power cut. */
  async write(scope: bigint, batches: AsyncIterable<Row[]>): Promise<string> {
    const taken = this.files.list()
    let number = 1
    const nameOf = (): string => `set-aside-${hex(scope)}-${number}.jsonl`
    while (taken.has(nameOf())) number++
    const draft = nameOf() + DRAFT
    let position = 0
    this.files.remove(draft)
    for await (const rows of batches) {
      const bytes = Buffer.from(rows.map(lineOf).join(''))
      this.files.write(draft, position, bytes)
      position += bytes.length
    }
    await this.files.sync(draft)
    this.files.rename(draft, nameOf())
    this.mayHaveFiles = true
    await this.files.sync(nameOf())
    return nameOf()
  }
}
