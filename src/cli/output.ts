// Results go to standard output and everything else to standard error. All text is made printable on its way out.
import { once } from 'node:events'
import Table from 'cli-table3'
import { stringifyJson } from '../core/json.ts'
import { printable } from '../core/text.ts'

export interface OutputOptions {
  json?: boolean
}

/** Waits for a slow reader, so that a long listing does not pile up in memory. */
export async function print(...lines: string[]): Promise<void> {
  if (!process.stdout.write(`${lines.map(printable).join('\n')}\n`)) await once(process.stdout, 'drain')
}

/** The escapes of `printable` are JSON's own, so the line still parses to the same value. */
export function printJson(value: unknown): Promise<void> {
  return print(stringifyJson(value))
}

export function printResult(options: OutputOptions, value: unknown, forPeople: string): Promise<void> {
  return options.json ? printJson(value) : print(forPeople)
}

const CLEAR_LINE = '\r\u001b[K'

export function note(line: string): void {
  // A line of progress may be in the way. It is drawn again below.
  process.stderr.write(`${process.stderr.isTTY ? CLEAR_LINE : ''}${printable(line)}\n`)
}

const BORDERS = ['top', 'bottom'].flatMap((edge) => [edge, `${edge}-mid`, `${edge}-left`, `${edge}-right`])
const RULES = ['left', 'left-mid', 'mid', 'mid-mid', 'right', 'right-mid']
const NO_LINES = { ...Object.fromEntries([...BORDERS, ...RULES].map((name) => [name, ''])), middle: '  ' }

/** A heading that begins with `>` stands over a column of numbers, which is aligned to the right. */
export function table(headings: string[], rows: string[][]): string[] {
  const layout = new Table({
    head: headings.map((heading) => heading.replace(/^>/, '')),
    colAligns: headings.map((heading) => (heading.startsWith('>') ? 'right' : 'left')),
    chars: NO_LINES,
    style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0, compact: true },
  })
  for (const row of rows) layout.push(row.map(printable))
  return layout
    .toString()
    .split('\n')
    .map((line) => line.trimEnd())
}
