// Turns Parquet's types into what JSON can hold.
import { isUtf8 } from 'node:buffer'
import type { SchemaElement } from 'hyparquet'
import type { readPage } from 'hyparquet/src/column.js'
import { DEFAULT_PARSERS } from 'hyparquet/src/convert.js'
import { parseJson } from '../core/json.ts'

export type Decoder = Parameters<typeof readPage>[2]

const FRACTION_DIGITS = { MILLIS: 3, MICROS: 6, NANOS: 9 }

export const parsers: Decoder['parsers'] = {
  ...DEFAULT_PARSERS,
  dateFromDays: (days) => new Date(days * 86_400_000).toJSON()?.split('T')[0],
  jsonFromBytes: (bytes) => bytes && parseJson(Buffer.from(bytes).toString()),
  stringFromBytes: (bytes) => bytes && Buffer.from(bytes).toString(isUtf8(bytes) ? 'utf8' : 'base64'),
}

/** As 12:30:00.000, with more digits only where they say something. */
function timeOfDay(ticks: bigint, digits: number): string {
  const perSecond = 10n ** BigInt(digits)
  const seconds = Number(ticks / perSecond)
  const clock = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) =>
    String(Math.floor(part)).padStart(2, '0'),
  )
  const fraction = String(ticks % perSecond).padStart(digits, '0')
  return `${clock.join(':')}.${fraction.slice(0, 3)}${fraction.slice(3).replace(/(?:000)+$/, '')}`
}

/** An interval is months, days and milliseconds. This is ISO 8601's text for it. */
function duration(bytes: Uint8Array): string {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const [months, days, ms] = [0, 4, 8].map((at) => view.getUint32(at, true))
  return `P${months}M${days}DT${ms / 1000}S`
}

function timeUnit({
  logical_type: logical,
  converted_type: converted,
}: SchemaElement): keyof typeof FRACTION_DIGITS | undefined {
  if (logical?.type === 'TIME') return logical.unit
  return converted === 'TIME_MILLIS' ? 'MILLIS' : converted === 'TIME_MICROS' ? 'MICROS' : undefined
}

/** hyparquet has no parser for these types. Each borrows another type's, which also reaches values inside lists. */
export function decodingOf(element: SchemaElement): Pick<Decoder, 'element' | 'parsers'> {
  const unit = timeUnit(element)
  if (unit !== undefined) {
    const timestampFromMilliseconds = (ticks: bigint): string => timeOfDay(BigInt(ticks), FRACTION_DIGITS[unit])
    return {
      element: { ...element, converted_type: 'TIMESTAMP_MILLIS' },
      parsers: { ...parsers, timestampFromMilliseconds },
    }
  }
  if (element.converted_type !== 'INTERVAL') return { element, parsers }
  return {
    element: { ...element, converted_type: 'UTF8' },
    parsers: { ...parsers, stringFromBytes: (bytes) => bytes && duration(bytes) },
  }
}
