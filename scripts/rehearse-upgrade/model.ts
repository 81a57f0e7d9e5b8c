// What the swarm has acknowledged. Every write of an id has a number, from which its vector and payload follow.
import { stringifyJson } from '../../src/core/json.ts'
import { seededRandom } from '../../src/core/random.ts'
import { vectorBytes } from '../../src/core/vectors.ts'
import type { Payload, StoredRecord } from '../../src/index.ts'

export const SCOPE = 'rehearsal'
/** Enough that a peer's share has an index, and is not merely scanned. */
export const DIMENSIONS = 128
const CLUSTERS = 40

const centres = Array.from({ length: CLUSTERS }, (_, i) => {
  const random = seededRandom(-1 - i)
  return Float32Array.from({ length: DIMENSIONS }, () => 4 * random())
})

/** A point on one of the clusters, each of which is a noisy line. */
export function vectorOf(seed: number): Float32Array {
  const random = seededRandom(seed)
  const [centre, direction] = [0, 1].map(() => centres[Math.floor(random() * CLUSTERS)])
  const along = random() / 2
  return centre.map((x, i) => x + along * direction[i] + random() / 4)
}

function payloadOf(write: number): Payload {
  if (write % 4 === 0) return {}
  if (write % 4 === 1) return { write }
  if (write % 4 === 2) return { write, text: 'größer als 128 Bytes 🌍 '.repeat(8) }
  return { write, big: 2n ** 63n + BigInt(write) }
}

/** Byte for byte. */
export function sameRecord(a: StoredRecord, b: StoredRecord): boolean {
  const sameVector = Buffer.compare(vectorBytes(a.vector), vectorBytes(b.vector)) === 0
  return a.id === b.id && sameVector && stringifyJson(a.payload) === stringifyJson(b.payload)
}

export class Model {
  readonly live = new Map<string, StoredRecord>()
  readonly deleted = new Set<string>()
  readonly labels: Record<string, string> = {}
  private readonly drafts = new Map<string, StoredRecord[]>()
  private writes = 0

  /** A new version of the id, which is not yet acknowledged. */
  draft(id: string): StoredRecord {
    const write = ++this.writes
    const record = { id, vector: vectorOf(write), payload: payloadOf(write) }
    this.drafts.set(id, [...(this.drafts.get(id) ?? []), record])
    return record
  }

  acknowledgeUpsert(records: StoredRecord[]): void {
    for (const record of records) {
      this.live.set(record.id, record)
      this.deleted.delete(record.id)
    }
  }

  acknowledgeDelete(ids: string[]): void {
    for (const id of ids) if (this.live.delete(id)) this.deleted.add(id)
  }

  wasEverWritten(record: StoredRecord): boolean {
    return this.drafts.get(record.id)?.some((draft) => sameRecord(draft, record)) === true
  }

  /** How the records that a read of those ids found differ from what was acknowledged. */
  differences(ids: Iterable<string>, found: StoredRecord[]): string[] {
    const byId = new Map(found.map((record) => [record.id, record]))
    const faults = byId.size < found.length ? ['an id came twice'] : []
    for (const id of new Set([...ids, ...byId.keys()])) {
      const expected = this.live.get(id)
      const actual = byId.get(id)
      if (actual === undefined) {
        if (expected !== undefined) faults.push(`${id} is lost`)
      } else if (expected === undefined) {
        faults.push(`${id} ${this.deleted.has(id) ? 'was deleted, and is back' : 'was never written'}`)
      } else if (!sameRecord(expected, actual)) {
        faults.push(`${id} ${this.wasEverWritten(actual) ? 'has gone back to an older version' : 'has changed'}`)
      }
    }
    return faults
  }
}
