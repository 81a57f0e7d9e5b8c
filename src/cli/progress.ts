import { SingleBar } from 'cli-progress'
import { printable } from '../core/text.ts'
import { bar } from './format.ts'

/** Shows how the work stands: in words, and with the part done, from 0 to 1, where that is known. */
export type Report = (detail: string, share?: number) => void

const BAR_WIDTH = 30

/** Keeps a line of progress on the terminal while the work runs. Without a terminal it shows nothing. */
export async function withProgress<T>(title: string, work: (report: Report) => Promise<T>): Promise<T> {
  if (!process.stderr.isTTY) return work(() => {})
  let line = title
  const display = new SingleBar({
    // One that wrapped could not be drawn over.
    format: () => printable(line).slice(0, (process.stderr.columns || 80) - 1),
    clearOnComplete: true,
    linewrap: true,
    forceRedraw: true,
  })
  display.start(1, 0)
  try {
    return await work((detail, share) => {
      const part = share === undefined ? undefined : Math.min(1, share)
      const gauge = part === undefined ? '' : ` ${bar(part, BAR_WIDTH)} ${Math.floor(part * 100)}%`
      line = `${title}${gauge}  ${detail}`
      display.update(0)
    })
  } finally {
    display.stop()
  }
}
