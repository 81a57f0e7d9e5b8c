// Cutting text into words, and making the spellings of one word equal.

const ASCII = /^\p{ASCII}*$/u
const ASCII_WORD = /[a-zA-Z0-9]+/g
const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu
/** Soft hyphens and joiners stand inside words. */
const INVISIBLE = /\u00ad|\u200c|\u200d|\u2060/g
/** A run of the scripts that are written without spaces. The segmenter's time grows with the square of its length. */
const UNSPACED =
  /((?:[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}ーｰﾞﾟ]\p{M}*){1,1024})/u

/** In other scripts a mark makes another letter, or is a vowel. */
const ACCENTED = /([\p{sc=Latin}\p{sc=Greek}\p{sc=Arabic}\p{sc=Hebrew}])\p{M}+/gu
/** Letters that no Unicode form takes apart. */
const PLAIN: Record<string, string> = {
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ð: 'd',
  þ: 'th',
  ħ: 'h',
  ς: 'σ',
  ё: 'е',
}
const NOT_PLAIN = new RegExp(`[${Object.keys(PLAIN).join('')}]`, 'g')

let segmenter: Intl.Segmenter | undefined

export const isAscii = (text: string): boolean => ASCII.test(text)

/** Runs of letters and digits, in their own case. Scripts without spaces are cut by the dictionaries of ICU. */
export function splitWords(text: string): string[] {
  if (isAscii(text)) return text.match(ASCII_WORD) ?? []
  const runs = text.replace(INVISIBLE, '').normalize().match(WORD) ?? []
  return runs.flatMap((run) =>
    run.split(UNSPACED).flatMap((piece, i) => (i % 2 === 1 ? segmentsOf(piece) : piece || [])),
  )
}

function segmentsOf(run: string): string[] {
  segmenter ??= new Intl.Segmenter('en', { granularity: 'word' })
  return Array.from(segmenter.segment(run.replace(/[\uff66-\uff9f]+/g, widened)), ({ segment }) => segment)
}

const widened = (halfWidth: string): string => halfWidth.normalize('NFKC')

/** In lower case, without accents, ligatures or variants of width. The way through upper case turns ß and ı into ss and i. */
export function fold(word: string): string {
  if (isAscii(word)) return word.toLowerCase()
  const lower = word.normalize('NFKD').toLowerCase().toUpperCase().toLowerCase()
  return lower
    .replace(ACCENTED, '$1')
    .normalize()
    .replace(NOT_PLAIN, (letter) => PLAIN[letter])
}
