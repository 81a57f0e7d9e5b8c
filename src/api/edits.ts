// Edits, as callers give them and as they go out.

import { bytesOfParts, UNNAMED } from '../core/bundle.ts'
import { checkId, checkText } from '../core/checks.ts'
import { ConflictError, InvalidInputError, NotFoundError, UnavailableError } from '../core/errors.ts'
import { MAX_PAYLOAD_BYTES } from '../core/limits.ts'
import { byteLength } from '../core/platform.ts'
import { NO_BYTES } from '../core/rows.ts'
import { quote } from '../core/text.ts'
import { checkVersionText } from '../edits/versions.ts'
import * as pb from '../generated/messages.ts'
import { batchesOf } from './calls.ts'
import { isObject, listOf, payloadText, shown } from './input.ts'
import { namedIn, type Shape, schemaOf, toPart } from './records.ts'
import type { Change, EditResult, NamedChange } from './types.ts'

const PARTS = ['set', 'unset', 'payload', 'vector', 'vectors']

export function toEdit(id: string, change: Change, ifVersion: string | undefined, shape: Shape): pb.Edit {
  checkId(id)
  if (!isObject(change))
    throw new InvalidInputError(`the change of record ${quote(id)} must be an object, not ${shown(change)}`)
  const unknown = Object.keys(change).find((name) => !PARTS.includes(name))
  const { set, unset, payload, vector, vectors } = change as Change
  if (unknown !== undefined || [set, unset, payload, vector, vectors].every((part) => part === undefined)) {
    const fault = unknown === undefined ? 'changes nothing' : `has ${quote(unknown)}`
    throw new InvalidInputError(`the change of record ${quote(id)} ${fault}; it takes ${PARTS.join(', ')}`)
  }
  if (ifVersion !== undefined) checkVersionText(ifVersion)
  const keys = listOf('unset', unset ?? [])
  for (const key of keys) if (key !== '') checkText('a key to unset', key, MAX_PAYLOAD_BYTES)
  const named = [...(vector === undefined ? [] : [[UNNAMED, vector] as const]), ...namedIn(vectors, id)]
  const parts = named.flatMap(([name, value]) => (value === null ? [] : toPart(schemaOf(shape), name, value, id)))
  return {
    id,
    set: payloadText(set, id),
    unset: keys,
    payload: payload === undefined ? undefined : payloadText(payload, id),
    vector: parts.length === 0 ? NO_BYTES : bytesOfParts(parts),
    unsetVectors: named.flatMap(([name, value]) => (value === null ? name : [])),
    ifVersion: ifVersion ?? '',
    ifAbsent: false,
  }
}

export function toEdits(changes: Iterable<NamedChange>, shape: Shape): pb.Edit[] {
  return listOf('the changes', changes).map((named, index) => {
    if (!isObject(named as unknown))
      throw new InvalidInputError(`change ${index} must be an object with an id, not ${shown(named)}`)
    const { id, ifVersion, ...change } = named
    return toEdit(id, change, ifVersion, shape)
  })
}

export function toInsertion({ id, vector, payload }: pb.Item): pb.Edit {
  return { id, vector, payload, set: '', unset: [], unsetVectors: [], ifVersion: '', ifAbsent: true }
}

/** To be sent one after another. Each fits a frame, and has no id twice. */
export function editBatches(edits: pb.Edit[]): pb.Edit[][] {
  const runs: pb.Edit[][] = []
  let ids = new Set<string>()
  for (const edit of edits) {
    if (runs.length === 0 || ids.has(edit.id)) {
      runs.push([])
      ids = new Set()
    }
    runs[runs.length - 1].push(edit)
    ids.add(edit.id)
  }
  const bytesOf = ({ id, vector, payload = '', set, unset }: pb.Edit): number =>
    vector.length + byteLength(id + payload + set + unset.join('..'))
  return runs.flatMap((run) => batchesOf(run, bytesOf))
}

/** An edit whose outcome is unknown is an error of the whole call. */
export function toEditResult({ id, outcome, version, reason }: pb.EditResult): EditResult {
  if (outcome === pb.EditOutcome.APPLIED) return { id, outcome: 'applied', version }
  if (outcome === pb.EditOutcome.CONFLICT) return { id, outcome: 'conflict', version }
  if (outcome === pb.EditOutcome.MISSING) return { id, outcome: 'missing' }
  if (outcome === pb.EditOutcome.REFUSED) return { id, outcome: 'refused', reason }
  throw new UnavailableError(reason)
}

/** Of a single edit: its new version, or the error that says why there is none. */
export function versionOrError(result: EditResult, ifVersion: string | undefined): string {
  if (result.outcome === 'applied') return result.version
  if (result.outcome === 'refused') throw new InvalidInputError(result.reason)
  const record = `record ${quote(result.id)}`
  if (result.outcome === 'conflict')
    throw new ConflictError(`${record} has version ${result.version}, not ${ifVersion}`)
  throw ifVersion === undefined ? new NotFoundError(`there is no ${record}`) : new ConflictError(`${record} is gone`)
}
