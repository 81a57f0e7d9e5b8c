export { compileFilter, type Predicate } from './compile.ts'
export type { Condition, Filter } from './types.ts'
export { whereFilter } from './where.ts'
