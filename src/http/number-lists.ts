// Finds the long lists of numbers in JSON bytes, and reads them as float32. Nine digits nearly always settle which
// float32 a number is, where JSON.parse works out all that a double can tell.

/** Shorter lists are left to JSON.parse. */
const MIN_NUMBERS = 16
/** Below this, one more digit still fits 31 bits. */
const DIGITS_LIMIT = 1e8
const MAX_EXPONENT = 64
const POWERS = Float64Array.from({ length: 2 * MAX_EXPONENT + 1 }, (_, i) => Number(`1e${i - MAX_EXPONENT}`))
/** Far more than the rounding of two products. */
const MARGIN = 1e-14

const [TAB, NEWLINE, RETURN, SPACE, QUOTE, PLUS, COMMA, MINUS, POINT, ZERO, NINE] = Buffer.from('\t\n\r "+,-.09')
const [BIG_E, SMALL_E, BACKSLASH, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('Ee\\[]{}')

export interface NumberList {
  /** Of its bytes, brackets included. */
  start: number
  end: number
  /** Each as `Math.fround` gives it. */
  floats: number[]
}

const isDigit = (byte: number): boolean => byte >= ZERO && byte <= NINE
const isBlank = (byte: number): boolean => byte === SPACE || byte === NEWLINE || byte === RETURN || byte === TAB

/** Also says how deeply the text nests. It need not be valid JSON. */
export function findNumberLists(bytes: Buffer): { lists: NumberList[]; depth: number } {
  const lists: NumberList[] = []
  let [level, depth] = [0, 0]
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at]
    if (byte === QUOTE) {
      for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++
    } else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) level--
    else if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
      depth = Math.max(depth, ++level)
      const list = byte === OPEN_LIST ? listAt(bytes, at) : undefined
      if (list === undefined || list.floats.length < MIN_NUMBERS) continue
      lists.push(list)
      at = list.end - 1
      level--
    }
  }
  return { lists, depth }
}

/** Nothing unless the list is valid JSON, and has only numbers. */
function listAt(bytes: Buffer, start: number): NumberList | undefined {
  const floats: number[] = []
  let at = start
  let byte: number
  do {
    do byte = bytes[++at]
    while (isBlank(byte))
    const isNegative = byte === MINUS
    if (isNegative) byte = bytes[++at]
    if (!isDigit(byte) || (byte === ZERO && isDigit(bytes[at + 1]))) return undefined
    const first = at

    // The number is at least `digits` times ten to the `exponent`, and lies less than `dropped` of those above.
    let digits = 0
    let exponent = 0
    let dropped = 0
    for (; isDigit(byte) && digits < DIGITS_LIMIT; byte = bytes[++at]) digits = 10 * digits + byte - ZERO
    for (; isDigit(byte); byte = bytes[++at], exponent++) dropped = 1
    if (byte === POINT) {
      byte = bytes[++at]
      if (!isDigit(byte)) return undefined
      for (; isDigit(byte) && digits < DIGITS_LIMIT; byte = bytes[++at], exponent--) digits = 10 * digits + byte - ZERO
      for (; isDigit(byte); byte = bytes[++at]) dropped = 1
    }
    if (byte === SMALL_E || byte === BIG_E) {
      byte = bytes[++at]
      const sign = byte === MINUS ? -1 : 1
      if (byte === MINUS || byte === PLUS) byte = bytes[++at]
      if (!isDigit(byte)) return undefined
      let written = 0
      for (; isDigit(byte); byte = bytes[++at]) written = 10 * written + byte - ZERO
      exponent += sign * written
    }

    const power = Math.abs(exponent) <= MAX_EXPONENT ? POWERS[exponent + MAX_EXPONENT] : Number.NaN
    let float = Math.fround(digits * power * (1 - MARGIN))
    if (float !== Math.fround((digits + dropped) * power * (1 + MARGIN)))
      float = Math.fround(Number(bytes.toString('latin1', first, at)))
    floats.push(isNegative ? -float : float)
    while (isBlank(byte)) byte = bytes[++at]
  } while (byte === COMMA)
  return byte === CLOSE_LIST ? { start, end: at + 1, floats } : undefined
}
