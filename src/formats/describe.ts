import { quote } from '../core/text.ts'
import { listed } from './names.ts'
import type { Description } from './types.ts'

/** What was understood of a file, as printable lines. The notes are not among them. */
export function describeSource(description: Description): string[] {
  const { format, gzipped, encoding, separator, decimal, idColumn, vectorColumn, textColumn, payloadColumns } =
    description
  const quoted = (text: string | undefined): string | undefined => (text === undefined ? text : quote(text))
  const facts = {
    format: gzipped ? `${format}, gzipped` : format,
    encoding,
    separator: quoted(separator),
    'decimal mark': quoted(decimal),
    rows: description.rows,
    dimensions: description.dimensions,
    id: quoted(idColumn) ?? 'from the row number',
    vector: quoted(vectorColumn),
    text: quoted(textColumn),
    payload: payloadColumns.length > 0 ? listed(payloadColumns) : 'none',
  }
  return Object.entries(facts).flatMap(([name, fact]) => (fact === undefined ? [] : `${`${name}:`.padEnd(14)}${fact}`))
}
