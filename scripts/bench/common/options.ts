import { type Command, InvalidArgumentError } from 'commander'
import { integer } from '../../../src/cli/options.ts'
import { RESULTS } from './paths.ts'

export interface Flags {
  out: string
  seed: number
}

export const count: (text: string) => number = integer(1)
export const counts = (text: string): number[] => text.split(',').map(count)
export const names = (text: string): string[] => text.split(',').filter((name) => name !== '')

export function share(text: string): number {
  if (Number(text) > 0 && Number(text) <= 1) return Number(text)
  throw new InvalidArgumentError('It must be above 0 and at most 1.')
}

export const shares = (text: string): number[] => names(text).map(share)

/** A parser for a list of which each item must be known. */
export function someOf<T extends string>(known: readonly T[]): (text: string) => T[] {
  return (text) => {
    const unknown = names(text).find((name) => !known.includes(name as T))
    if (unknown !== undefined) throw new Error(`"${unknown}" is not one of ${known.join(', ')}`)
    return names(text) as T[]
  }
}

/** The options of an experiment on one data set. */
export interface Sized {
  data: string
  records?: number
  queries: number
}

/** With `size`, it takes one data set, and by default that many of its records or else all. */
export function experiment(
  program: Command,
  name: string,
  description: string,
  size?: Partial<Omit<Sized, 'data'>>,
): Command {
  const command = program
    .command(name)
    .description(description)
    .option('--out <dir>', 'where the results are kept', RESULTS)
    .option('--seed <n>', 'of everything random', count, 1)
  if (size === undefined) return command
  return command
    .requiredOption('--data <dir>', 'a folder in TEXMEX form')
    .option('--records <n>', 'only the first records of the set', count, size.records)
    .option('--queries <n>', 'for each figure', count, size.queries ?? 1000)
}
