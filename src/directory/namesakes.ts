// Scopes that were created apart under one name. The first keeps the name, and each other one *yields* to it, for good:
// with equal settings its records move over, and otherwise it stays apart under a made-up name. No I/O.
//
// That a scope has yielded is a label, which peers of format 1 carry too. Its time is the stage, so stages only advance.
import { hex } from '../core/keys.ts'
import { MAX_LABELS } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import type { Label, ScopeEntry } from '../generated/messages.ts'
import { FIXED_CONFIG, isSetting, isSettingOrUsers, SETTING_BIT } from './scope-config.ts'
import type { Scope } from './scope-entry.ts'

const YIELDS = '\0yields'
const STAGES = ['apart', 'moving', 'moved'] as const
export const FIXED_SETTINGS = ['dimensions', 'metric', 'replicas'] as const

export type Stage = (typeof STAGES)[number]

export interface Yield {
  stage: Stage
  to: bigint
}

export type Standing =
  /** It has the name. */
  | { kind: 'named'; winner?: undefined }
  /** It could become one with the winner, and has yet to yield; or its records are on their way there; or they have arrived. */
  | { kind: 'undecided' | 'moving' | 'moved'; winner: Scope }
  /** Without a winner, that has been dropped. */
  | { kind: 'apart'; winner?: Scope }
  /** It, or the scope that its records went to. */
  | { kind: 'dropped'; winner?: undefined }

export function yieldOf(labels: Label[]): Yield | undefined {
  const label = labels.find((it) => it.name === YIELDS && isSetting(it))
  const stage = label && STAGES[Number(label.time - SETTING_BIT)]
  return label && stage && /^[0-9a-f]{16}$/.test(label.value) ? { stage, to: BigInt(`0x${label.value}`) } : undefined
}

/** Whether there is room for the label, which never takes the place of another. */
export function canYield({ entry, yielded }: Scope): boolean {
  return (
    yielded !== undefined || (entry.labels.length < MAX_LABELS && !entry.labels.some(({ name }) => name === YIELDS))
  )
}

export function yielding({ entry }: Scope, winner: Scope, stage: Stage): ScopeEntry {
  const label = { name: YIELDS, value: hex(winner.id), time: SETTING_BIT + BigInt(STAGES.indexOf(stage)) }
  return { ...entry, labels: [...entry.labels.filter(({ name }) => name !== YIELDS), label] }
}

export function canBecomeOne(loser: Scope, winner: Scope): boolean {
  return canYield(loser) && differencesOf(loser, winner).length === 0
}

/** In the settings that never change. */
function differencesOf(loser: Scope, winner: Scope): string[] {
  const fixed = FIXED_SETTINGS.filter((setting) => loser[setting] !== winner[setting])
  const hasOtherVectors = FIXED_CONFIG.some((setting) => loser.config[setting] !== winner.config[setting])
  return [
    ...fixed.map((setting) => `${setting} ${loser[setting]}, not ${winner[setting]}`),
    ...(hasOtherVectors ? ['other vectors'] : []),
  ]
}

export function conflictNameOf(scope: Scope): string {
  return `conflict-${hex(scope.id)}`
}

/** `namesakes` are the scopes of that name that are not dropped, oldest first. */
export function standingAmong(scope: Scope, namesakes: Scope[]): Standing {
  if (scope.entry.dropped) return { kind: 'dropped' }
  if (scope.yielded === undefined) {
    const winner = namesakes.find(({ yielded }) => yielded === undefined) ?? scope
    if (winner === scope) return { kind: 'named' }
    return { kind: canBecomeOne(scope, winner) ? 'undecided' : 'apart', winner }
  }
  const { stage, to } = scope.yielded
  const winner = finalWinner(
    to,
    namesakes.filter((other) => other !== scope),
  )
  if (winner !== undefined) return { kind: stage, winner }
  return stage === 'moved' ? { kind: 'dropped' } : { kind: 'apart' }
}

/** A winner may in turn have become one with a third. */
function finalWinner(id: bigint, candidates: Scope[]): Scope | undefined {
  const winner = candidates.find((scope) => scope.id === id)
  if (winner?.yielded === undefined || winner.yielded.stage === 'apart') return winner
  return (
    finalWinner(
      winner.yielded.to,
      candidates.filter((other) => other !== winner),
    ) ?? winner
  )
}

/** Whether the winner lacks records that are to be its own. */
export function isArriving({ kind }: Standing): boolean {
  return kind === 'undecided' || kind === 'moving'
}

/** Whether users know the scope only as a part of its winner. */
export function isJoined(standing: Standing): boolean {
  return isArriving(standing) || standing.kind === 'moved'
}

/** The winner's entry with those of the loser's labels that are later or, as far as there is room, new. Nothing if none is. */
export function withLabelsOf({ entry: loser }: Scope, { entry: winner }: Scope): ScopeEntry | undefined {
  const labels = new Map(winner.labels.map((label) => [label.name, label]))
  let hasChanged = false
  for (const label of loser.labels.filter(isSettingOrUsers)) {
    const own = labels.get(label.name)
    const isNews =
      own === undefined ? labels.size < MAX_LABELS : label.time > own.time && isSetting(label) === isSetting(own)
    if (isNews) labels.set(label.name, label)
    hasChanged ||= isNews
  }
  return hasChanged ? { ...winner, labels: [...labels.values()] } : undefined
}

/** What has happened to a scope that stays apart, and the cure. */
export function conflictText(loser: Scope, winner: Scope | undefined): string {
  const differences = winner === undefined ? [] : differencesOf(loser, winner)
  const second = differences.length > 0 ? `the second, which has ${differences.join(' and ')},` : 'the second'
  const kept = `${second} is kept as ${quote(conflictNameOf(loser))}`
  return `scope ${quote(loser.name)} was created twice, on peers that were apart; ${kept}: export what you need from it, and drop it`
}
