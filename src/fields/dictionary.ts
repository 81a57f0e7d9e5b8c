import type { Json } from '../core/json.ts'
import { rankOf } from '../filter/value-tests.ts'
import type { ArchiveReader, Section } from '../store/archive.ts'
import { columnSections, growColumns, loadColumns, residentBytes } from '../store/columns.ts'
import { Ids } from '../store/ids.ts'
import { valueFrom } from './terms.ts'

/** What a term's rank means. An `opaque` term does not tell its value. */
export const SCALES = { none: 0, number: 1, date: 2, opaque: 3 } as const

const MAX_DECODED = 4096

/** Gives each term of an index a dense number, which goes to another term once this one has been removed. */
export class Dictionary {
  readonly terms: Ids
  /** For values: each term's place among numbers or dates, so that a range needs no term decoded. */
  readonly columns = { scale: new Uint8Array(), rank: new Float64Array() }
  /** Changes whenever a term comes or goes. */
  version = 0

  /** Terms that stand for JSON values have a rank, and words have none. */
  constructor(
    private readonly isOfValues: boolean,
    seed: number,
  ) {
    this.terms = new Ids(seed)
  }

  get bytes(): number {
    const { terms, columns } = this
    return terms.bytes + residentBytes(columns.scale, terms.slots) + residentBytes(columns.rank, terms.slots)
  }

  /** The text must be new. */
  add(text: string): number {
    const term = this.terms.add(text)
    this.version++
    if (!this.isOfValues) return term
    const value = valueFrom(text)
    const scale = typeof value === 'string' ? 'date' : 'number'
    const rank = rankOf(scale, value ?? null)
    growColumns(this.columns, term + 1)
    this.columns.rank[term] = rank
    this.columns.scale[term] = SCALES[value === undefined ? 'opaque' : Number.isNaN(rank) ? 'none' : scale]
    return term
  }

  remove(term: number): void {
    this.terms.remove(term)
    this.version++
  }

  /** A function of a term's value, as one of its number. It remembers its last few results while they are true. */
  decoding<T>(convert: (value: Json | undefined) => T): (term: number) => T {
    const known = new Map<number, T>()
    let { version } = this
    return (term) => {
      if (version !== this.version) known.clear()
      version = this.version
      let result = known.get(term)
      if (result === undefined) {
        result = convert(valueFrom(this.terms.at(term)))
        if (known.size < MAX_DECODED) known.set(term, result)
      }
      return result
    }
  }

  sections(): Section[] {
    return [...this.terms.sections(), ...(this.isOfValues ? columnSections(this.columns, this.terms.slots) : [])]
  }

  load(archive: ArchiveReader): void {
    this.terms.load(archive)
    if (this.isOfValues) loadColumns(this.columns, this.terms.slots, archive)
  }
}
