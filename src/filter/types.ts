import type { Tokenizer } from '../words/tokenizer-settings.ts'

type Optional<T> = { [K in keyof T]?: T[K] | null }
type Bounds<T> = Optional<{ gt: T; gte: T; lt: T; lte: T }>
type Conditions = Condition | readonly Condition[]

export type Scalar = string | number | bigint | boolean

export type Match =
  | { value: Scalar }
  | { any: readonly Scalar[] }
  | { except: readonly Scalar[] }
  | { text: string; tokenizer?: Tokenizer }
  | { text_any: string; tokenizer?: Tokenizer }
  | { phrase: string; tokenizer?: Tokenizer }
  | { prefix: string }
  | { contains: string }

export type FieldCondition = { key: string } & Optional<{
  match: Match
  range: Bounds<number | bigint> | Bounds<string | Date>
  values_count: Bounds<number>
  is_empty: boolean
  is_null: boolean
}>

export type Condition =
  | FieldCondition
  | { has_id: readonly (string | number | bigint)[] }
  | { has_vector: string }
  | { is_empty: { key: string } }
  | { is_null: { key: string } }
  | { nested: { key: string; filter: Filter } }
  | Filter

/** A condition on records, in Qdrant's filter language. A record must pass every clause that is given. */
export interface Filter {
  must?: Conditions | null
  should?: Conditions | null
  must_not?: Conditions | null
  min_should?: { conditions: readonly Condition[]; min_count: number } | null
}
