// The one place where bytes become text.
import { isAscii, isUtf8 } from 'node:buffer'
import { quote } from '../core/text.ts'
import { refuseFile, refuseRow } from './faults.ts'
import { note, type Reading } from './reading.ts'

/** No row of a text format is longer. It bounds the memory that a file with no line ends can take. */
export const MAX_ROW_CHARS = 32 * 1024 * 1024
const SAMPLE_CHARS = 1024 * 1024
const JSON_LINE = /^ *(?:\{ *"[^\n]*\}|\[ *[-\d][^\n]*\])\r?\n/
const ENCODING_SAMPLE_BYTES = 64 * 1024

// Read as Windows-1252, other code pages give runs of accents, unused codes, or signs and capitals inside words.
const NOT_WESTERN =
  /[À-ÿ]{4}|[^\0-\x7f]{6}|[\x80-\x9f]|\p{L}[‚ƒ„†‡ˆ‰‹˜›¡¢£¤¥¦§¨©¬¯±³¶¸¹¼½¾¿]\p{L}|[a-z][‚ƒŽŠŒŸ]|[ÂÃ][\xa0-\xbf]|â€/u

/** The encoding that a byte-order mark, or the zero bytes of UTF-16, show. */
export function markedEncoding(head: Buffer): string | undefined {
  const mark = head.toString('hex', 0, 4)
  if (mark === 'fffe0000' || mark === '0000feff') refuseFile('it is in UTF-32; save it as UTF-8')
  if (mark.startsWith('efbbbf')) return 'utf-8'
  if (mark.startsWith('fffe') || /^(?:(?!00)..00){2}/.test(mark)) return 'utf-16le'
  if (mark.startsWith('feff') || /^(?:00(?!00)..){2}/.test(mark)) return 'utf-16be'
  return undefined
}

function beginsAsUtf8(bytes: Buffer): boolean {
  // The sample may end inside a character.
  return [0, 1, 2, 3].some(
    (cut) => (cut === 0 || bytes.length === ENCODING_SAMPLE_BYTES) && isUtf8(bytes.subarray(0, bytes.length - cut)),
  )
}

function refuseEncoding(what: string): never {
  return refuseFile(`${what}; name its encoding with --encoding (such as windows-1250, macintosh or shift_jis)`)
}

/** Text that is all ASCII so far fits any encoding, so the choice waits for the first byte that is not. */
export async function* decode(reading: Reading): AsyncGenerator<string> {
  const { input, options, description } = reading
  const named = markedEncoding(await input.peek(4)) ?? options.encoding
  let decoder = named === undefined ? undefined : new TextDecoder(named, { fatal: true })
  let guessed = false
  let offset = 0
  description.encoding = decoder?.encoding ?? 'utf-8'
  for (;;) {
    const bytes = await input.peekLines(ENCODING_SAMPLE_BYTES)
    let length = bytes.length
    if (decoder === undefined && !isAscii(bytes)) {
      length = bytes.findIndex((byte) => byte > 127)
      // One character of context stays, for the test of a guess.
      if (length > 1) length--
      else {
        length = bytes.length
        guessed = !beginsAsUtf8(bytes)
        decoder = new TextDecoder(guessed ? 'windows-1252' : 'utf-8', { fatal: true })
        description.encoding = decoder.encoding
        if (guessed) note(reading, 'It is not UTF-8 and was read as Windows-1252; --encoding names another encoding.')
      }
    }
    await input.read(length)
    let text: string
    try {
      text = decoder?.decode(bytes, { stream: length > 0 }) ?? bytes.toString('latin1', 0, length)
    } catch {
      refuseEncoding(`it is not valid ${description.encoding} ${length > 0 ? `after byte ${offset}` : 'at its end'}`)
    }
    const odd = guessed ? NOT_WESTERN.exec(text) : null
    if (odd !== null) {
      if (/^[ÂÃâ]/.test(odd[0]))
        refuseFile(`it mixes UTF-8 with bytes that are not, after byte ${offset}; save it again as UTF-8`)
      const around = text.slice(Math.max(0, odd.index - 10), odd.index + 15)
      refuseEncoding(`it is not UTF-8, and as Windows-1252 it would read ${quote(around)}`)
    }
    if (length === 0) return
    offset += length
    // DOS tools end a file with Ctrl-Z.
    yield length < ENCODING_SAMPLE_BYTES && text.endsWith('\x1a') ? text.slice(0, -1) : text
  }
}

/** A text whose head can be studied before it is read from the start. */
export interface Text {
  head: string
  /** Whether the head is all of it. */
  whole: boolean
  chunks: AsyncIterable<string>
}

export async function openText(reading: Reading): Promise<Text> {
  const source = decode(reading)
  const parts: string[] = []
  let whole = false
  let mayBeJson = !reading.input.rereadable && /^(?:jsonl?)?$/.test(reading.options.format ?? '')
  for (let length = 0; length < SAMPLE_CHARS && !whole; ) {
    const next = await source.next()
    if (next.done) whole = true
    else {
      parts.push(next.value)
      length += next.value.length
      if (mayBeJson && next.value.includes('\n')) {
        // JSON Lines need no sample, so the rows of a slow pipe can go on as they come.
        if (JSON_LINE.test(parts.join(''))) break
        mayBeJson = false
      }
    }
  }
  async function* chunks(): AsyncGenerator<string> {
    yield* parts.splice(0)
    yield* source
  }
  return { head: parts.join(''), whole, chunks: chunks() }
}

const LINE_END = /\r\n|\n|\r/

/** The first complete lines that are not blank. */
export function headLines(text: Text): string[] {
  const lines = text.head.split(LINE_END)
  if (!text.whole && lines.length > 1) lines.pop()
  return lines.filter((line) => line.trim() !== '').slice(0, 200)
}

/** Yields the lines that are not blank, and keeps `reading.line` current. */
export async function* linesOf(text: Pick<Text, 'chunks'>, reading: Pick<Reading, 'line'>): AsyncGenerator<string> {
  let rest = ''
  let afterReturn = false
  reading.line = 1
  for await (const chunk of text.chunks) {
    const lines = (afterReturn && chunk.startsWith('\n') ? chunk.slice(1) : chunk).split(LINE_END)
    if (chunk !== '') afterReturn = chunk.endsWith('\r')
    lines[0] = rest + lines[0]
    rest = lines.pop() ?? ''
    for (const line of lines) {
      if (line.trim() !== '') yield line
      reading.line++
    }
    if (rest.length > MAX_ROW_CHARS) refuseRow(`the line is longer than ${MAX_ROW_CHARS} characters`)
  }
  if (rest.trim() !== '') yield rest
}
