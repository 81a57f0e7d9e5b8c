// Beside a holder of format 1 there are no atomic edits. The routes that it has too then read points and write them whole.
import { type EditResult, FormatError, type NamedChange, type PartialRecord, type Scope } from '../../index.ts'

/** As `updateMany`, with each id once, but it need not name the edits that applied. The caller holds the ids' turns. */
export async function updateOrReplace(scope: Scope, changes: NamedChange[]): Promise<EditResult[]> {
  try {
    return await scope.updateMany(changes)
  } catch (error) {
    // Such a holder has the unnamed vector alone, and so must each record that is written back.
    const isPlain = ({ vector, vectors }: NamedChange): boolean => vector !== null && vectors === undefined
    if (!(error instanceof FormatError) || !changes.every(isPlain)) throw error
  }
  // Those with other holders may have applied. Each of these changes can be made twice.
  const byId = new Map(changes.map((change) => [change.id, change]))
  const conflicts: EditResult[] = []
  const replacements: PartialRecord[] = []
  for (const { id, version = '', ...record } of await scope.get(byId.keys(), { withVersions: true })) {
    const change = byId.get(id) as NamedChange
    const { payload = record.payload, set, unset = [], ifVersion = version } = change
    const vector = change.vector ?? record.vector
    const kept = Object.entries(payload).filter(([key]) => !unset.includes(key))
    if (ifVersion === version)
      replacements.push({ ...record, id, vector, payload: { ...Object.fromEntries(kept), ...set } })
    else conflicts.push({ id, outcome: 'conflict', version })
  }
  await scope.upsert(replacements)
  return conflicts
}
