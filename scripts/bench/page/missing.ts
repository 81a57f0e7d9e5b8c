import { INDEX_KINDS } from '../../../src/core/vectors.ts'
import { METHOD_NAMES } from '../compare/compare.ts'
import { PATTERN_NAMES } from '../stress/churn.ts'
import type { Saved } from './saved.ts'

const SETS = ['fashion', 'words', 'sift']

/** A list of the experiments, and of the cases of each, that have no result. */
export function missingList(saved: Saved): string {
  const lacking = (what: string, wanted: string[], found: Array<string | number>): string[] => {
    const absent = wanted.filter((each) => !found.map(String).includes(each))
    return absent.length === 0 ? [] : [`- ${what}: ${absent.map((each) => `\`${each}\``).join(', ')}.`]
  }
  const of = <S>(results: Array<{ setting: S }>, key: keyof S): string[] =>
    results.map(({ setting }) => `${setting[key]}`)
  const stress = ['churn', 'refresh', 'balance', 'idle'] as const
  const ranOn = (on: string): string[] => stress.filter((kind) => saved[kind].some(({ setting }) => setting.on === on))
  const compared = (data: string): Saved['compare'] => saved.compare.filter(({ setting }) => setting.data === data)
  const others = ['tenants', 'threads', 'growth', 'scopes', 'scale', 'hash'] as const
  return [
    ...lacking('`cluster` on', [...SETS, 'passages'], of(saved.recall, 'data')),
    ...lacking('`cluster --parts filters` on', ['fashion'], of(saved.filters, 'data')),
    ...lacking('`compare` on', SETS, of(saved.compare, 'data')),
    ...SETS.filter((data) => compared(data).length > 0).flatMap((data) =>
      lacking(`\`compare\` on \`${data}\`, the methods`, METHOD_NAMES, of(compared(data), 'method')),
    ),
    ...lacking('`compare` with the index', ['scan', 'hnsw'], of(saved.compare, 'index')),
    ...lacking(
      'The experiments',
      [...others],
      others.filter((kind) => saved[kind].length > 0),
    ),
    ...lacking('`filter-recall` with the index', [...INDEX_KINDS], of(saved.filterRecall, 'index')),
    ...lacking('`routing` with these peers', ['32', '256', '1024'], of(saved.routing, 'peers')),
    ...lacking('The patterns of `churn`', PATTERN_NAMES, of(saved.churn, 'pattern')),
    ...lacking('On the simulator', [...stress], ranOn('simulator')),
    ...lacking('On processes', [...stress], ranOn('processes')),
  ].join('\n')
}
