// What only the simulator can check, by looking into the peers and their folders.
import { ABSENT, GARBLED, type History, type Operation, type Stamped, type Violation } from './history.ts'
import { type Found, namesOf, stamped, stampOf } from './records.ts'
import type { ScopePlan } from './stage.ts'
import type { SimSwarm } from './swarm.ts'

const SET_ASIDE = /^set-aside-.*\.jsonl$/

/** Has the peers whose disks have rotted read every record, as each does by itself once a day. */
export function scrub({ members }: SimSwarm): void {
  for (const { parts } of members.filter(({ disk }) => disk.hasRotted)) {
    const { table, contents } = parts.store.records
    for (const rows of table.allRows()) for (const entry of rows.present(rows.slots())) contents.bytesOf(entry)
  }
}

/** Counts each dense vector's copies in the peers' indexes, where `status` gives only the sum of the records'. */
export async function checkIndexes({ members }: SimSwarm, plans: ScopePlan[], live: Stamped[][]): Promise<Violation[]> {
  const copies = new Map<string, number>()
  for (const { parts } of members) {
    for (const scope of parts.catalogue.live().filter(({ id }) => parts.store.records.table.of(id).size > 0)) {
      for (const name of scope.schema.dense.keys()) {
        const index = await parts.engine.open(scope, name)
        for (const slot of index.vectors.rows.slots(undefined, (slot) => index.covers(slot))) {
          const vector = index.vectors.copyOf(slot)
          const key = vector && `${name} ${stampOf(vector)}`
          if (key !== undefined) copies.set(key, (copies.get(key) ?? 0) + 1)
        }
      }
    }
  }
  return live.flatMap((records, i): Violation[] => {
    const due = Math.min(plans[i].settings.replicas, members.length)
    for (const { id, stamp } of records) {
      for (const name of namesOf(stamp, plans[i]).filter((name) => name !== 'terms')) {
        const peers = copies.get(`${name} ${stamp}`) ?? 0
        const message = `the ${name || 'vector'} of ${id} of ${plans[i].name} is indexed on ${peers} peers, not ${due}`
        if (peers !== due) return [{ promise: 4, id, message }]
      }
    }
    return []
  })
}

/** Notes in the history what peers have set aside. Each must have missed a vacuum, and kept the records intact. */
export function collectSetAside({ peers }: SimSwarm, plan: ScopePlan, history: History): Violation[] {
  const violations: Violation[] = []
  for (const { id, disk } of peers.filter(({ disk }) => !disk.hasRotted)) {
    const lines = [...disk.files]
      .filter(([name]) => SET_ASIDE.test(name))
      .flatMap(([, { bytes, size }]) => bytes.toString('utf8', 0, size).split('\n').filter(Boolean))
    const records = lines.map((line) => stamped(JSON.parse(line) as Found, plan, history.sharing))
    history.setAside.push(...records.flatMap((record) => versionsOf(record, history)))
    if (records.some(({ stamp }) => stamp === GARBLED))
      violations.push({ promise: 1, message: `${id} has set aside a record that nobody wrote` })
    if (records.length > 0 && !history.faults.some((fault) => fault.kind === 'vacuum' && fault.peers.includes(id)))
      violations.push({ promise: 1, message: `${id} has set records aside, though it has missed no vacuum` })
  }
  return violations
}

/** The stamps of all writes of the record's id, since it has taken the place of those on its side. */
function versionsOf({ id, stamp }: Stamped, { operations }: History): number[] {
  const stampsIn = (call: Operation): number[] =>
    ('records' in call ? call.records : call.kind === 'edit' ? [call] : [])
      .filter((written) => written.id === id && written.stamp !== ABSENT)
      .map((written) => written.stamp)
  const scope = operations.find((call) => stampsIn(call).includes(stamp))?.scope
  return operations.filter((call) => call.scope === scope).flatMap(stampsIn)
}
