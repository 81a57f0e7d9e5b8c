// The paths through a peer that few seeds take. They are watched from outside, so the peers have no counters for them.
import type { Outcome } from './run-seed.ts'

/** By a part of the message that a peer logs there. */
const LOGGED: Record<string, string> = {
  'a silent peer is evicted': 'a neighbour stayed silent',
  'a damaged record is found': 'a record is damaged',
  'a damaged log is found at a start': 'the data folder is damaged',
  'a damaged checkpoint is passed over': 'cannot use the checkpoint',
  'an epoch is proposed': 'proposing an epoch',
}

export class RarePaths {
  readonly names = Object.keys(LOGGED)
  private readonly reached = new Set<string>()

  noteLog(line: string): void {
    for (const [name, part] of Object.entries(LOGGED)) if (line.includes(part)) this.reached.add(name)
  }

  take(_: Outcome): string[] {
    const names = [...this.reached]
    this.reached.clear()
    return names
  }
}
