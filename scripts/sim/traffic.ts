export interface Tally {
  /** Requests and responses. */
  messages: number
  /** Of the encoded messages, without framing. Zero when encoding is off. */
  bytes: number
}

/** Counts what is sent, and hashes when, where and how much. */
export class Traffic {
  readonly byMethod = new Map<string, Tally>()
  /** By the sender's number. */
  readonly byPeer = new Map<number, Tally>()
  /** Equal for two runs that sent the same messages at the same times. Survives `reset`. */
  trace = 0

  count(atMs: number, from: number, to: number, method: string, bytes: number): void {
    add(this.byMethod, method, bytes)
    add(this.byPeer, from, bytes)
    const mixed = Math.imul(this.trace ^ (atMs * 1000), 0x85ebca6b) ^ (from << 20) ^ (to << 8) ^ method.length
    this.trace = Math.imul((mixed ^ (mixed >>> 15)) + bytes, 0xc2b2ae35) >>> 0
  }

  total(): Tally {
    const total = { messages: 0, bytes: 0 }
    for (const { messages, bytes } of this.byMethod.values()) {
      total.messages += messages
      total.bytes += bytes
    }
    return total
  }

  reset(): void {
    this.byMethod.clear()
    this.byPeer.clear()
  }
}

function add<K>(tallies: Map<K, Tally>, key: K, bytes: number): void {
  const tally = tallies.get(key)
  if (tally === undefined) tallies.set(key, { messages: 1, bytes })
  else {
    tally.messages++
    tally.bytes += bytes
  }
}
