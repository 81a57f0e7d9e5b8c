import { InvalidInputError, messageOf, SemordError } from '../core/errors.ts'

/** What to do at the command line, which the library's messages cannot know. */
const CURES: Record<string, string> = {
  ERR_SCOPE_NOT_FOUND: '`semord scopes` lists the scopes, and `semord insert` creates one',
  ERR_UNAVAILABLE: '`semord status` shows which peers are missing',
  ERR_TIMEOUT: 'try again, and see `semord status`',
}

/** A failure that is not the caller's wording: a bad file is none of the command line's fault. */
export function failure(error: unknown, suffix: string = ''): SemordError {
  const code = error instanceof SemordError ? error.code : 'ERR_FAILED'
  return new SemordError(code, messageOf(error) + suffix, { cause: error })
}

export async function readingFile<T>(work: Promise<T>): Promise<T> {
  try {
    return await work
  } catch (error) {
    throw failure(error)
  }
}

export function describeFailure(error: unknown): { line: string; exitCode: 1 | 2 } {
  const cure = error instanceof SemordError ? CURES[error.code] : undefined
  const line = cure === undefined ? messageOf(error) : `${messageOf(error)}; ${cure}`
  return { line, exitCode: error instanceof InvalidInputError ? 2 : 1 }
}
