import { InvalidInputError } from '../core/errors.ts'
import { quote } from '../core/text.ts'
import { FORMATS, type ReadOptions } from './types.ts'

const FORMAT_ALIASES = new Map(Object.entries({ ndjson: 'jsonl', h5: 'hdf5', glove: 'word2vec', vec: 'word2vec' }))
const SEPARATOR_NAMES = new Map(Object.entries({ tab: '\t', '\\t': '\t', space: ' ', comma: ',', semicolon: ';' }))
const ENCODING_ALIASES = new Map(
  Object.entries({
    macroman: 'macintosh',
    cp932: 'shift_jis',
    cp936: 'gbk',
    cp949: 'euc-kr',
    'utf-8-sig': 'utf-8',
    utf16: 'utf-16',
  }),
)

function refuse(flag: string, wanted: string, given: string): never {
  throw new InvalidInputError(`${flag} takes ${wanted}, not ${quote(given)}`)
}

/** Checks the options, and gives each value its one spelling. */
export function checkedOptions(given: ReadOptions): ReadOptions {
  const options = { ...given }
  if (given.format !== undefined) {
    const name = given.format.toLowerCase().replace(/^\./, '')
    options.format = FORMAT_ALIASES.get(name) ?? name
    if (!FORMATS.some((format) => format === options.format)) refuse('--format', FORMATS.join(', '), given.format)
  }
  if (given.separator !== undefined) {
    options.separator = SEPARATOR_NAMES.get(given.separator) ?? given.separator
    if (!/^[^"\r\n]$/.test(options.separator)) refuse('--separator', 'one character, tab or space', given.separator)
  }
  if (given.decimal !== undefined && !/^[.,]$/.test(given.decimal)) refuse('--decimal', '"." or ","', given.decimal)
  if (given.header !== undefined && !/^(?:yes|no)$/.test(given.header)) refuse('--header', 'yes or no', given.header)
  if (given.encoding !== undefined) {
    try {
      options.encoding = new TextDecoder(ENCODING_ALIASES.get(given.encoding.toLowerCase()) ?? given.encoding).encoding
    } catch {
      refuse('--encoding', 'a name such as utf-8, utf-16le, windows-1250, macintosh or shift_jis', given.encoding)
    }
  }
  return options
}
