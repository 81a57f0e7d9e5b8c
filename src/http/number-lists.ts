// Finds the long lists of numbers in JSON bytes, and reads them as float32. A rough product nearly always settles
// which float32 a number is, where JSON.parse works out all that a double can tell.

/** Shorter lists are left to JSON.parse. */
const MIN_NUMBERS = 16
/** Of a number that is read roughly, in bytes. */
const MAX_LENGTH = 40
const MAX_EXPONENT = 64
const POWERS = Float64Array.from({ length: 2 * MAX_EXPONENT + 1 }, (_, i) => Number(`1e${i - MAX_EXPONENT}`))
/** Far more than the rounding of a product and a sum for each byte. */
const MARGIN = 1e-13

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
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
  const gathered: number[] = []
  let [level, depth] = [0, 0]
  for (let at = 0; at < bytes.length; at++) {
    const byte = bytes[at]
    if (byte === QUOTE) {
      for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++
    } else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) level--
    else if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
      depth = Math.max(depth, ++level)
      const list = byte === OPEN_LIST ? listAt(bytes, words, at, gathered) : undefined
      if (list === undefined) continue
      lists.push(list)
      at = list.end - 1
      level--
    }
  }
  return { lists, depth }
}

/** The value of four bytes that are all digits, or else -1. */
function fourDigits(word: number): number {
  const digits = word ^ 0x30303030
  if (((digits | (digits + 0x06060606)) & 0xf0f0f0f0) !== 0) return -1
  const pairs = (digits & 0x00ff00ff) * 10 + ((digits >> 8) & 0x00ff00ff)
  return (pairs & 0xff) * 100 + (pairs >> 16)
}

/** Nothing unless the list is valid JSON, long, and has only numbers. They are gathered in `floats`, and copied. */
function listAt(bytes: Buffer, words: DataView, start: number, floats: number[]): NumberList | undefined {
  const lastWord = bytes.length - 4
  let count = 0
  let at = start
  let byte: number
  do {
    do byte = bytes[++at]
    while (isBlank(byte))
    // No branch, since no processor can foresee the signs.
    const minuses = Number(byte === MINUS)
    at += minuses
    byte = bytes[at]
    if (!isDigit(byte) || (byte === ZERO && isDigit(bytes[at + 1]))) return undefined
    const first = at

    let digits = 0
    let exponent = 0
    for (; isDigit(byte); byte = bytes[++at]) digits = 10 * digits + (byte - ZERO)
    if (byte === POINT) {
      const point = ++at
      for (; at <= lastWord; at += 4) {
        const four = fourDigits(words.getInt32(at, true))
        if (four < 0) break
        digits = 10_000 * digits + four
      }
      for (byte = bytes[at]; isDigit(byte); byte = bytes[++at]) digits = 10 * digits + (byte - ZERO)
      if (at === point) return undefined
      exponent = point - at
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

    const isTame = Math.abs(exponent) <= MAX_EXPONENT && at - first <= MAX_LENGTH
    const rough = isTame ? digits * POWERS[exponent + MAX_EXPONENT] : Number.NaN
    let float = Math.fround(rough * (1 - MARGIN))
    if (float !== Math.fround(rough * (1 + MARGIN))) float = Math.fround(Number(bytes.toString('latin1', first, at)))
    floats[count++] = float * (1 - 2 * minuses)
    while (isBlank(byte)) byte = bytes[++at]
  } while (byte === COMMA)
  return byte === CLOSE_LIST && count >= MIN_NUMBERS
    ? { start, end: at + 1, floats: floats.slice(0, count) }
    : undefined
}
