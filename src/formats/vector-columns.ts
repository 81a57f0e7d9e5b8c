// Which of a row's columns hold the vector: one with a list, or one for each dimension.
import { quote } from '../core/text.ts'
import { refuseRow } from './faults.ts'
import { find, findNamed, folded, listed, VECTOR_HINT, VECTOR_NAMES } from './names.ts'
import { isNumeric, looksLikeVector } from './numbers.ts'

const SURELY_A_VECTOR = 16
const NUMBERED = /^(.*?)(?<!\d)(\d{1,5})\]?$/s

export function chosenVector(names: string[], choice: string): number | number[] {
  const exact = find(names, [choice])
  if (exact !== undefined) return exact
  const ends = choice.split('..')
  let run: number[] = []
  if (ends.length === 2) {
    const [first, last] = ends.map((end) => findNamed(names, end, '--vector-column'))
    run = [...names.keys()].slice(first, last + 1)
  } else if (choice.endsWith('*'))
    run = [...names.keys()].filter((at) => folded(names[at]).startsWith(folded(choice.slice(0, -1))))
  return run.length > 0 ? run : findNamed(names, choice, '--vector-column')
}

/** The longest family of columns such as dim_0, dim_1, …, in the order of their numbers. */
function numberedColumns(names: string[], free: number[]): number[] {
  const families = new Map<string, { at: number; number: number }[]>()
  for (const at of free) {
    const found = NUMBERED.exec(folded(names[at]))
    if (found === null) continue
    if (!families.has(found[1])) families.set(found[1], [])
    families.get(found[1])?.push({ at, number: Number(found[2]) })
  }
  const [longest = [], second = []] = [...families.values()].sort((a, b) => b.length - a.length)
  if (longest.length < 2) return []
  if (second.length === longest.length)
    refuseRow(
      `the vector may begin at ${quote(names[longest[0].at])} or at ${quote(names[second[0].at])}; choose with --vector-column FIRST..LAST`,
    )
  longest.sort((a, b) => a.number - b.number)
  const gap = longest.findIndex(({ number }, index) => number !== longest[0].number + index)
  if (gap > 0)
    refuseRow(
      `the vector's columns jump from ${quote(names[longest[gap - 1].at])} to ${quote(names[longest[gap].at])}; if that is meant, use --vector-column FIRST..LAST`,
    )
  return longest.map(({ at }) => at)
}

/** Where the vector is, if anywhere, judging by the names and by one row. */
export function guessVector(names: string[], values: unknown[], id?: number): number | number[] | undefined {
  const free = [...names.keys()].filter((at) => at !== id)
  const lists = free.filter((at) => looksLikeVector(values[at]))
  const named = free.filter((at) => VECTOR_NAMES.includes(folded(names[at])))
  const only = (found: number[]): number =>
    found.length === 1
      ? found[0]
      : refuseRow(`${listed(found.map((at) => names[at]))} could each be the vector; choose with --vector-column`)
  const namedLists = named.filter((at) => lists.includes(at))
  if (namedLists.length > 0) return only(namedLists)
  const numbered = numberedColumns(
    names,
    free.filter((at) => !lists.includes(at)),
  )
  const hinted = lists.filter((at) => VECTOR_HINT.test(names[at]))
  if (hinted.length > 0) return only(hinted)
  // A few numbered columns may as well be address1 and address2, or the answers to a survey.
  const spread = numbered.some((at) => typeof values[at] === 'number' || isNumeric(String(values[at])))
  if (spread && numbered.length >= SURELY_A_VECTOR) return numbered
  if (named.some((at) => typeof values[at] !== 'number' && !isNumeric(String(values[at])))) return only(named)
  if (spread && lists.length > 0) return only([...lists, numbered[0]])
  if (spread) return numbered
  if (named.length > 0) return only(named)
  if (lists.length > 0) return only(lists)
  if (numbered.length > 0) return numbered
  const axes = ['x', 'y', 'z'].map((axis) => find(names, [axis]))
  return axes[0] === undefined || axes[1] === undefined ? undefined : axes.filter((at) => at !== undefined)
}

/** Whether the columns hold anything that might be the vector. */
export function offersVector(names: string[], values: unknown[]): boolean {
  const numbers = names.filter(
    (_, at) => typeof values[at] === 'number' || (typeof values[at] === 'string' && isNumeric(values[at])),
  )
  return (
    values.some(looksLikeVector) || numbers.filter((name) => NUMBERED.test(name) || /^[xy]$/i.test(name)).length > 1
  )
}
