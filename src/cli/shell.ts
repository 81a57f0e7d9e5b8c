// Commands that are printed for the user to run.
import { printable } from '../core/text.ts'

const PLAIN_WORD = /^[\w./:@+-]+$/

/** A character within single quotes. It leaves them if it is a quote, a backslash (for fish) or unprintable. */
function quoted(character: string): string {
  if (character === "'" || character === '\\') return `'\\${character}'`
  if (printable(character) === character) return character
  return `'$'${Buffer.from(character).toString('hex').replace(/../g, '\\x$&')}''`
}

/** Printable text that a shell reads as exactly this one argument. */
function shellWord(text: string): string {
  return PLAIN_WORD.test(text) ? text : `'${Array.from(text, quoted).join('')}'`
}

/** Nothing if a value has a NUL, which no argument can hold. */
export function commandLine(command: string, options: Record<string, string>): string | undefined {
  const entries = Object.entries(options)
  if (entries.some(([, value]) => value.includes('\0'))) return undefined
  // On its own, a value that begins with a dash could pass for an option.
  const words = entries.map(([flag, value]) => `${flag}${value.startsWith('-') ? '=' : ' '}${shellWord(value)}`)
  return ['semord', command, ...words].join(' ')
}
