import type { Logger } from '../core/ports.ts'
import { printable } from '../core/text.ts'

const ignore = (): void => {}

export const silentLogger: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore }

/** One JSON object a line, on standard error unless `write` says otherwise. */
export async function createLogger(
  level: keyof Logger | 'silent',
  write: (line: string) => void = (line) => process.stderr.write(line),
): Promise<Logger> {
  if (level === 'silent') return silentLogger
  const { pino } = await import('pino')
  return pino<never>(
    { level, base: null, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (name) => ({ level: name }) } },
    // JSON leaves some marks that steer a terminal as they are. Their escapes are JSON too.
    { write: (line) => write(`${printable(line.trimEnd())}\n`) },
  )
}
