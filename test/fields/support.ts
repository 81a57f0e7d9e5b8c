// Payload indexes over a store with no peer around it, beside a plain copy of the payloads.
import { stringifyJson } from '../../src/core/json.ts'
import { LIMITS } from '../../src/fields/allowance.ts'
import { Fields } from '../../src/fields/fields.ts'
import { keyOf } from '../../src/filter/key.ts'
import { passes } from '../filter/reference.ts'
import { Rig, SCOPES } from '../store/rig.ts'

export const [SCOPE] = SCOPES
export const is = (key, value) => ({ must: { key, match: { value } } })
export const recordsOf = (count, payloadOf) => Array.from({ length: count }, (_, n) => [`${n}`, payloadOf(n)])

export class FieldsRig {
  readonly rig = new Rig()
  readonly payloads = new Map()
  fields: Fields
  scheduler
  declared = []
  private version = 0

  static async of(records = [], limits = {}) {
    const made = new FieldsRig({ ...LIMITS, ...limits })
    await made.start()
    await made.put(records)
    return made
  }

  private constructor(private readonly limits) {}

  get rows() {
    return this.rig.store.records.table.of(SCOPE)
  }

  get keys() {
    return this.fields.list(SCOPE).map(({ key }) => key)
  }

  /** Kills the process that runs, if any. */
  async start() {
    const store = await this.rig.start()
    // Every look at the clock ends a slice, so other work comes between as often as it can.
    let looks = 0
    this.scheduler = Object.assign(Object.create(store.env.scheduler), { now: () => looks++ })
    const declaredOf = () => this.declared.map((key) => ({ key: keyOf(key, 'key'), kind: 'values' }))
    this.fields = new Fields({ ...store.env, scheduler: this.scheduler }, store, { declaredOf, limits: this.limits })
    this.fields.start()
  }

  async run(work) {
    await this.rig.run(work)
    return work
  }

  /** Takes `[id, payload]`, and a vector if it matters. */
  async put(records) {
    const rows = records.map(([id, payload, vector]) => this.rowOf(id, payload, vector))
    await this.run(this.rig.store.records.put(rows, () => 'checked'))
    for (const [id, payload] of records) this.payloads.set(id, payload)
  }

  async remove(ids) {
    await this.run(this.rig.store.records.remove(ids.flatMap((id) => this.rows.get(id) ?? [])))
    for (const id of ids) this.payloads.delete(id)
  }

  select(filter) {
    return this.run(this.fields.select(SCOPE, stringifyJson(filter)))
  }

  /** In the order of their slots. */
  expected(filter) {
    const ids = this.rows.slots().map((slot) => this.rows.ids.at(slot))
    return ids.filter((id) => passes(filter, id, this.payloads.get(id)))
  }

  async visited(selection) {
    const ids = []
    const visit = (slot) => ids.push(this.rows.ids.at(slot))
    await this.run(selection.forEach(visit))
    return ids
  }

  async found(filter) {
    return this.visited(await this.select(filter))
  }

  async bytesReadBy(work) {
    const before = this.rig.bytesRead
    await work()
    return this.rig.bytesRead - before
  }

  rowOf(id, payload, vector = new Uint8Array(4)) {
    const stamp = { time: BigInt(++this.version), writer: 7n, epoch: 0n, key: 1n, deleted: false }
    return { scope: SCOPE, id, ...stamp, stale: [], vector, payload: stringifyJson(payload) }
  }
}
