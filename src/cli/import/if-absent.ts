import type { Scope } from '../../api/scope.ts'

/** Stands in for a scope whose records must not be replaced. `replaced` counts the rows that were left out. */
export function ifAbsent(scope: Scope): Pick<Scope, 'upsert'> {
  return {
    async upsert(records) {
      const rows = [...records]
      // Of two rows with one id the first must win, as it does when they fall into different batches.
      const { inserted } = await scope.insert(rows.toReversed())
      return { inserted, replaced: rows.length - inserted }
    },
  }
}
