export const NOT_RUN = 'Not run.'
export const NONE = '–'

/** What was not measured is saved as null or left out. */
type Figure = number | null | undefined

const shown = (value: Figure, format: (value: number) => string): string =>
  typeof value === 'number' && Number.isFinite(value) ? format(value) : NONE

export const whole = (value: Figure): string => shown(value, (n) => Math.round(n).toLocaleString('en-US'))
export const fixed = (value: Figure, digits = 2): string => shown(value, (n) => n.toFixed(digits))
export const recall = (value: Figure): string => fixed(value, 3)
export const times = (value: Figure): string => shown(value, (n) => `${n.toFixed(2)}×`)
export const percent = (value: Figure): string => shown(value, (n) => `${Number((100 * n).toPrecision(2))}%`)
export const megabytes = (bytes: Figure): string => shown(bytes, (n) => `${rough(n / 1e6)} MB`)
/** Two or three significant digits. */
export const rough = (value: Figure): string =>
  shown(value, (n) => (n >= 100 ? whole(n) : n >= 1 ? n.toFixed(n >= 10 ? 1 : 2) : n.toPrecision(2)))

/** Each column by its heading, with what fills it. */
export function table<Row>(rows: readonly Row[], columns: Record<string, (row: Row) => string | number>): string {
  if (rows.length === 0) return NOT_RUN
  const line = (cells: Array<string | number>): string => `| ${cells.join(' | ')} |`
  const headings = Object.keys(columns)
  const body = rows.map((row) => line(Object.values(columns).map((cell) => cell(row))))
  return [line(headings), `|${'---|'.repeat(headings.length)}`, ...body].join('\n')
}

/** Replaces what stands between `<!-- NAME -->` and `<!-- end -->`. */
export function fillIn(page: string, blocks: Record<string, () => string>): string {
  return page.replace(/<!-- ([\w-]+) -->\n[\s\S]*?<!-- end -->/g, (_, name: string) => {
    if (!Object.hasOwn(blocks, name)) throw new Error(`the page asks for "${name}", which no experiment gives`)
    return `<!-- ${name} -->\n\n${blocks[name]()}\n\n<!-- end -->`
  })
}
