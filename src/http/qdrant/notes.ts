// What a collection was told and only has to say again. Each note is a JSON object in a label of its scope.
import { checkLabel } from '../../core/checks.ts'
import { isJsonObject, parseJson, stringifyJson } from '../../core/json.ts'
import { MAX_LABEL_BYTES } from '../../core/limits.ts'
import { printable } from '../../core/text.ts'
import type { Scope } from '../../index.ts'
import { HttpError } from '../answers.ts'

export type Note = Record<string, unknown>

const labelOf = (name: string): string => `qdrant:${name}`

export class Notes {
  readonly #labels: Record<string, string>
  readonly #changed = new Map<string, string>()

  constructor(labels: Record<string, string> = {}) {
    this.#labels = labels
  }

  /** A label can be set to anything, and then counts as empty. */
  get(name: string): Note {
    try {
      const note = parseJson(this.#labels[labelOf(name)] ?? '{}')
      return isJsonObject(note) ? note : {}
    } catch {
      return {}
    }
  }

  /** A field that is null is left out. It throws for a note that could not be saved. */
  set(name: string, note: Note): void {
    const given = Object.entries(note).filter(([, value]) => value !== null && value !== undefined)
    const text = given.length === 0 ? '' : stringifyJson(Object.fromEntries(given))
    if (Buffer.byteLength(text) > MAX_LABEL_BYTES)
      throw new HttpError(
        400,
        `${printable(name)} takes more than the ${MAX_LABEL_BYTES} bytes that Semord keeps of it`,
      )
    checkLabel(labelOf(name), text)
    if (text !== (this.#labels[labelOf(name)] ?? '')) this.#changed.set(labelOf(name), text)
  }

  /** Changes the fields that are given, and keeps the others. */
  amend(name: string, fields: Note = {}): void {
    const given = Object.entries(fields).filter(([, value]) => value !== undefined)
    if (given.length > 0) this.set(name, { ...this.get(name), ...Object.fromEntries(given) })
  }

  async save(scope: Scope): Promise<void> {
    for (const [label, text] of this.#changed) await scope.setLabel(label, text)
  }
}
