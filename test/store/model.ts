// Random work for a store, and a plain account of what it must hold afterwards.
import assert from 'node:assert/strict'
import { StorageError } from '../../src/core/errors.ts'
import { bareRow } from '../../src/core/rows.ts'
import { type Rig, rowOf, SCOPES } from './rig.ts'

const IDS = ['a', 'b', 'é', 'e\u0301', '\ufeffa', '\0', '日本語', '😀', 'x'.repeat(256), ...'0123456']

/** One thing that is stored. Its state is a version, or nothing. */
interface Item {
  name: string
  /** Asserts that the contents are those of the version. */
  read(): number | undefined
  write(version: number): Promise<unknown>
  remove(): Promise<unknown>
  syncsRemoval?: boolean
}

function recordItem(rig: Rig, scope: bigint, id: string): Item {
  const entry = () => rig.store.records.table.get(scope, id)
  return {
    name: `record ${scope} ${id}`,
    syncsRemoval: true,
    read() {
      const row = rig.read(id, scope)
      if (row !== undefined) assert.deepEqual({ ...row, epoch: 0n }, rowOf(id, Number(row.time), scope))
      return row && Number(row.time)
    },
    async write(version) {
      const { records } = rig.store
      const row = rowOf(id, version, scope)
      await records.put([row])
      // Neither confirming it nor placing it anew changes what it holds, whether or not that succeeds.
      if (rig.random() < 0.7) records.settle([row]).catch(() => {})
      if (rig.random() < 0.2) records.put([{ ...bareRow(row), epoch: 1n }]).catch(() => {})
    },
    remove() {
      const { time } = entry()
      return rig.store.records.settle([{ ...bareRow(entry()), time: time + 1n, deleted: true }])
    },
  }
}

function locatorItem(rig: Rig, scope: bigint, id: string): Item {
  const entry = () => rig.store.locators.table.get(scope, id)
  const locatorOf = (version) => ({ ...bareRow(rowOf(id, version, scope)), deleted: version % 3 === 0 })
  return {
    name: `locator ${scope} ${id}`,
    read() {
      if (entry() !== undefined) assert.deepEqual(bareRow(entry()), locatorOf(Number(entry().time)))
      return entry() && Number(entry().time)
    },
    write: (version) => rig.store.locators.merge([locatorOf(version)]),
    remove: () => rig.store.locators.remove([entry()]),
  }
}

function valueItem(rig: Rig, key: string): Item {
  const bytesOf = (version) => Buffer.from(`${version} `.repeat(1 + (version % 100)))
  return {
    name: key,
    read() {
      const bytes = rig.store.state.read(key)
      const version = bytes && Number.parseInt(Buffer.from(bytes).toString(), 10)
      if (bytes !== undefined) assert.deepEqual(Buffer.from(bytes), bytesOf(version))
      return version
    },
    write: (version) => rig.store.state.write(key, bytesOf(version)),
    remove: () => rig.store.state.remove([key]),
  }
}

export class Model {
  private readonly items: Item[]
  private readonly now = new Map<Item, number | undefined>()
  /** The states that an item may have after a crash, besides its present one. */
  private readonly others = new Map<Item, Array<number | undefined>>()
  private version = 0

  constructor(private readonly rig: Rig) {
    this.items = [
      ...IDS.flatMap((id) => [recordItem(rig, SCOPES[0], id), locatorItem(rig, SCOPES[0], `of ${id}`)]),
      // A scope that is often empty.
      recordItem(rig, SCOPES[1], 'a'),
      locatorItem(rig, SCOPES[1], 'b'),
      ...['scope/1', 'scope/2', 'epoch/1', 'epoch/2'].map((key) => valueItem(rig, key)),
    ]
  }

  /** Changes a few items at once, now and then beside a checkpoint or a round of upkeep. */
  async step() {
    const { rig } = this
    const chosen = new Set(Array.from({ length: 1 + 5 * rig.random() }, () => rig.pick(this.items)))
    if (rig.random() < 0.3) await rig.beats(0.99 + rig.random() / 50)
    if (rig.random() < 0.05) rig.store.checkpoint().catch(() => {})
    if (rig.alive) await rig.run(Promise.all([...chosen].map((item) => this.change(item))))
  }

  /** Memory shows just the changes that succeeded. */
  assertExact() {
    for (const item of this.items) assert.equal(item.read(), this.now.get(item), item.name)
  }

  /** After a start: takes what the store has for the truth, and names the items in a state that they must not have. */
  adopt() {
    const wrong = this.items.filter((item) => ![this.now.get(item), ...this.othersOf(item)].includes(item.read()))
    for (const item of this.items) this.now.set(item, item.read())
    this.others.clear()
    return wrong.map(({ name }) => name)
  }

  private othersOf(item: Item) {
    return this.others.get(item) ?? []
  }

  private async change(item: Item) {
    const { rig } = this
    const { store } = rig
    const before = this.now.get(item)
    const after = before !== undefined && rig.random() < 0.35 ? undefined : ++this.version
    this.others.set(item, [...this.othersOf(item), before, after])
    try {
      await (after === undefined ? item.remove() : item.write(after))
    } catch (error) {
      if (error instanceof StorageError) return
      throw error
    }
    if (!rig.alive || rig.store !== store) return
    this.now.set(item, after)
    if (after !== undefined || item.syncsRemoval) this.others.delete(item)
  }
}
