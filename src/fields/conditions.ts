// A clause, as far as indexes can answer it. A verdict is about the record that is in the slot when it is asked for.
import { sum } from '../core/collections.ts'
import type { Slices } from '../core/slices.ts'
import type { Clause, ClauseOf } from '../filter/clause.ts'
import { loosened } from '../filter/implied.ts'
import type { ElementTest } from '../filter/value-tests.ts'
import { NO_SLOT } from '../store/entries.ts'
import type { Ids } from '../store/ids.ts'
import { type Leads, leadsOf } from './candidates.ts'
import type { Field } from './field.ts'
import type { FieldIndex } from './field-index.ts'
import { filling, NO, oneOf, type TermTest, termTestOf, UNSURE, type Verdict, YES } from './term-tests.ts'
import { SEVERAL, tokenTerm, valueTerm } from './terms.ts'

export interface Condition {
  /** The slot must be in use. */
  verdict(slot: number): Verdict
  /** Where the passing records are among those that the indexes know, unless that takes more than `limit` slots. */
  narrow(limit: number, slices: Slices): Promise<Leads[] | undefined>
  /** About how many steps `narrow` takes. */
  cost: number
}

export interface Sources {
  ids(): Ids
  indexOf(field: Field): FieldIndex | undefined
}

/** Terms or ids that are looked at between two looks at the clock. */
const STEP = 512
/** To look at this many terms costs about as much as to test one slot and do something with it. */
const TERMS_PER_SLOT = 16

const NAMES: Field = { kind: 'names' }

const anywhere = async (): Promise<undefined> => undefined
const UNINDEXED: Condition = { verdict: () => UNSURE, narrow: anywhere, cost: 0 }
const NOTHING: Condition = { verdict: () => NO, narrow: async () => [], cost: 0 }

const sizeOf = (leads: Leads[]): number => sum(leads, ({ size }) => size)
const within = (limit: number, leads: Leads[]): Leads[] | undefined => (sizeOf(leads) <= limit ? leads : undefined)

function fieldOf(clause: ClauseOf<'some' | 'empty'>): Field {
  const { key } = clause
  if (clause.kind === 'empty' || clause.test.kind !== 'words') return { key, kind: 'values' }
  return { key, kind: 'words', tokenizer: clause.test.tokenizer }
}

/** The indexes that would help, some of them more than once. */
export function fieldsIn(clause: Clause): Field[] {
  if (clause.kind === 'atLeast') return clause.of.flatMap(fieldsIn)
  if (clause.kind === 'not') return fieldsIn(clause.clause)
  if (clause.kind === 'nested') return fieldsIn(loosened(clause))
  if (clause.kind === 'vector') return [NAMES]
  return clause.kind === 'some' || clause.kind === 'empty' ? [fieldOf(clause)] : []
}

export function conditionOf(clause: Clause, sources: Sources): Condition {
  switch (clause.kind) {
    case 'atLeast':
      return enoughOf(
        clause.count,
        clause.of.map((part) => conditionOf(part, sources)),
      )
    case 'not':
      return clause.clause.kind === 'empty'
        ? filled(clause.clause, sources)
        : opposite(conditionOf(clause.clause, sources))
    case 'ids':
      return listedIds(clause.ids, sources)
    case 'empty':
      return opposite(filled(clause, sources))
    case 'vector': {
      const index = sources.indexOf(NAMES)
      return index === undefined ? UNINDEXED : someTerm(index, oneOf(index.dictionary, [valueTerm(clause.name)]))
    }
    case 'count':
      return UNINDEXED
    case 'nested':
      return neverSure(conditionOf(loosened(clause), sources))
    case 'some': {
      const index = sources.indexOf(fieldOf(clause))
      if (index === undefined) return UNINDEXED
      if (clause.test.kind === 'words') return withWords(index, clause.test)
      return someTerm(index, termTestOf(index.dictionary, clause.test))
    }
  }
}

function opposite({ verdict }: Condition): Condition {
  return { verdict: (slot) => (YES - verdict(slot)) as Verdict, narrow: anywhere, cost: 0 }
}

function neverSure(condition: Condition): Condition {
  return { ...condition, verdict: (slot) => (condition.verdict(slot) === NO ? NO : UNSURE) }
}

function filled(clause: ClauseOf<'empty'>, sources: Sources): Condition {
  const index = sources.indexOf(fieldOf(clause))
  return index === undefined ? UNINDEXED : someTerm(index, filling(index.dictionary))
}

function enoughOf(count: number, parts: Condition[]): Condition {
  if (count > parts.length) return NOTHING
  const verdict = (slot: number): Verdict => {
    let sure = 0
    let possible = parts.length
    for (let i = 0; i < parts.length && sure < count; i++) {
      const part = parts[i].verdict(slot)
      if (part === YES) sure++
      else if (part === NO && --possible < count) return NO
    }
    return sure >= count ? YES : UNSURE
  }
  // A passing record passes at least one of any this many parts.
  const needed = parts.length - count + 1
  const narrow = async (limit: number, slices: Slices): Promise<Leads[] | undefined> => {
    const smallest: Array<{ leads: Leads[]; size: number }> = []
    for (const [i, part] of parts.toSorted((a, b) => a.cost - b.cost).entries()) {
      if (smallest.length + parts.length - i < needed) break
      const toBeat = smallest[needed - 1]?.size
      if (toBeat !== undefined && part.cost > TERMS_PER_SLOT * toBeat) break
      const leads = await part.narrow(toBeat ?? limit, slices)
      if (leads !== undefined) smallest.push({ leads, size: sizeOf(leads) })
      if (smallest.length >= needed) smallest.sort((a, b) => a.size - b.size).splice(needed)
      if (slices.isOver()) await slices.next()
    }
    const all = smallest.flatMap(({ leads }) => leads)
    return smallest.length < needed ? undefined : within(limit, all)
  }
  return { verdict, narrow, cost: sum(parts, ({ cost }) => cost) }
}

function listedIds(listed: ReadonlySet<string>, { ids }: Sources): Condition {
  const narrow = async (limit: number, slices: Slices): Promise<Leads[] | undefined> => {
    const slots: number[] = []
    let steps = 0
    for (const id of listed) {
      const slot = ids().find(id)
      if (slot !== NO_SLOT && slots.push(slot) > limit) return undefined
      if (++steps % STEP === 0 && slices.isOver()) await slices.next()
    }
    return [{ slots, size: slots.length }]
  }
  return { verdict: (slot) => (listed.has(ids().at(slot)) ? YES : NO), narrow, cost: listed.size }
}

function someTerm(index: FieldIndex, test: TermTest): Condition {
  const { dictionary, termsBySlot, slotsByTerm } = index
  const verdict = (slot: number): Verdict => {
    if (!index.knows(slot)) return UNSURE
    let best: Verdict = NO
    for (let i = termsBySlot.sizeOf(slot) - 1; i >= 0 && best !== YES; i--) {
      const found = test.verdict(termsBySlot.at(slot, i))
      if (found > best) best = found
    }
    return best
  }
  const { listed, seek = (from: number): number => from } = test
  if (listed !== undefined)
    return { verdict, narrow: async (limit) => within(limit, [leadsOf(index, listed())]), cost: 0 }

  const narrow = async (limit: number, slices: Slices): Promise<Leads[] | undefined> => {
    const terms: number[] = []
    let size = 0
    for (let first = 0, count = dictionary.terms.slots; first < count; first += STEP) {
      const end = Math.min(count, first + STEP)
      for (let term = seek(first, end); term < end; term = seek(term + 1, end)) {
        if (!dictionary.terms.has(term) || test.verdict(term) === NO) continue
        terms.push(term)
        size += slotsByTerm.sizeOf(term)
        if (size > limit) return undefined
      }
      if (end < count && slices.isOver()) await slices.next()
    }
    return [{ index, terms, size }]
  }
  return { verdict, narrow, cost: dictionary.terms.slots }
}

function withWords(index: FieldIndex, { words, need }: Extract<ElementTest, { kind: 'words' }>): Condition {
  const anyOf = (terms: string[]): Condition => someTerm(index, oneOf(index.dictionary, terms))
  const terms = words().map(tokenTerm)
  if (terms.length === 0) return NOTHING
  if (need === 'text_any' || (need === 'text' && terms.length === 1)) return anyOf(terms)
  const all = enoughOf(
    terms.length,
    terms.map((term) => anyOf([term])),
  )
  if (need === 'phrase') return neverSure(all)
  // All the words must be in one string.
  const isSpread = anyOf([SEVERAL]).verdict
  const verdict = (slot: number): Verdict => {
    const found = all.verdict(slot)
    return found === YES && isSpread(slot) === YES ? UNSURE : found
  }
  return { ...all, verdict }
}
