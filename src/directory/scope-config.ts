// The settings of a scope that format 1 did not have. Each is kept in the scope's entry as a label, because every peer carries
// and merges labels alike, while a peer of format 1 would drop a new field and never again agree on the digest.
//
// Users may give a label any name, so the name alone cannot tell a setting. Its time does: a setting's has the top bit
// set, which no reading of a clock has. A setting and a user's label never take a name or a place from each other.
import { checkText } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import type { HybridClock } from '../core/hybrid-clock.ts'
import { parseJson } from '../core/json.ts'
import { MAX_LABEL_BYTES, MAX_LABELS } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { DEFAULT_INDEX, INDEX_KINDS, type IndexKind } from '../core/vectors.ts'
import { parseKey } from '../filter/key.ts'
import type { Label, ScopeConfig } from '../generated/messages.ts'
import { type Keywords, keywordsText } from '../words/settings.ts'
import { checkNamesDiffer, type Declared, denseOf, sparseOf } from './declared-vectors.ts'

export const WHEN_CUT_OFF = ['serve', 'refuse'] as const
export type WhenCutOff = (typeof WHEN_CUT_OFF)[number]

export interface Config extends Declared {
  index: IndexKind
  /** A payload key, or the empty text for none. */
  tenant: string
  whenCutOff: WhenCutOff
  /** As `keywordsText` gives it, or the empty text for none. */
  keywords: string
}
type Setting = keyof Config

const DEFAULTS: Config = {
  index: DEFAULT_INDEX,
  tenant: '',
  whenCutOff: 'serve',
  keywords: '',
  vectors: '',
  sparse: '',
  unnamed: 'yes',
}
/** They are given at creation, and never change. */
export const FIXED_CONFIG = ['vectors', 'sparse', 'unnamed'] as const
/** Each throws for a value that the setting does not take. */
const CHECKS: Record<Setting, (value: string) => void> = {
  index: (value) => {
    if (INDEX_KINDS.includes(value as IndexKind)) return
    throw new InvalidInputError(`index must be one of ${INDEX_KINDS.join(', ')}, not ${quote(value)}`)
  },
  tenant: (value) => {
    if (value === '') return
    checkText('tenant', value, MAX_LABEL_BYTES)
    parseKey(value, 'tenant')
  },
  whenCutOff: (value) => {
    if (WHEN_CUT_OFF.includes(value as WhenCutOff)) return
    throw new InvalidInputError(`whenCutOff must be one of ${WHEN_CUT_OFF.join(', ')}, not ${quote(value)}`)
  },
  keywords: keywordsOf,
  vectors: denseOf,
  sparse: sparseOf,
  unnamed: (value) => {
    if (value !== 'yes' && value !== 'no') throw new InvalidInputError(`unnamed must be yes or no, not ${quote(value)}`)
  },
}
const SETTINGS = Object.keys(DEFAULTS) as Setting[]
/** No user sets this, but it is kept as a setting is. See `sharedOf`. */
const SHARED = 'shared'
export const SETTING_BIT = 1n << 63n

const labelNameOf = (setting: Setting | typeof SHARED): string => `\0${setting}`

/** Throws for a text that is no such setting. */
export function keywordsOf(text: string): Keywords | undefined {
  if (text === '') return undefined
  const keywords = JSON.parse(keywordsText(parseJson(text) as unknown as Keywords)) as Keywords
  parseKey(keywords.key, 'keywords.key')
  return keywords
}

export function isSetting({ name, time }: Label): boolean {
  return name.startsWith('\0') && time >= SETTING_BIT
}

/** False for what peers note there about the scope itself, which must not pass to another. */
export function isSettingOrUsers(label: Label): boolean {
  return (
    !isSetting(label) || label.name === labelNameOf(SHARED) || SETTINGS.some((it) => label.name === labelNameOf(it))
  )
}

/** Those that users have set, and not removed. */
export function userLabels(labels: Label[]): Label[] {
  return labels.filter((label) => label.value !== '' && !isSetting(label))
}

function storedValue(labels: Label[], setting: Setting | typeof SHARED): string | undefined {
  return labels.find((label) => isSetting(label) && label.name === labelNameOf(setting))?.value
}

function takes(setting: Setting, value: string): boolean {
  try {
    CHECKS[setting](value)
    return true
  } catch {
    return false
  }
}

/** A value that only a later version knows counts as the default. */
export function configOf(labels: Label[]): Config {
  const stored = SETTINGS.flatMap((setting) => {
    const value = storedValue(labels, setting)
    return value !== undefined && takes(setting, value) ? [[setting, value]] : []
  })
  return { ...DEFAULTS, ...Object.fromEntries(stored) }
}

/** Absent until the scope is first given a tenant. Then whether a record with several has ever been placed. */
export function sharedOf(labels: Label[]): boolean | undefined {
  const value = storedValue(labels, SHARED)
  return value === undefined ? undefined : value === 'yes'
}

export function withShared(labels: Label[], clock: HybridClock): Label[] {
  return withSetting(labels, SHARED, 'yes', clock)
}

export function givenSettings(config: ScopeConfig = {}): Array<[Setting, string]> {
  return SETTINGS.flatMap((setting) => (config[setting] === undefined ? [] : [[setting, config[setting]]]))
}

export function checkConfig(config: ScopeConfig | undefined): void {
  for (const [setting, value] of givenSettings(config)) CHECKS[setting](value)
  checkNamesDiffer(config?.vectors ?? '', config?.sparse ?? '')
}

/** The labels with these settings among them. A value that holds already, such as a default, adds nothing. */
export function withConfig(labels: Label[], wanted: ScopeConfig | undefined, clock: HybridClock): Label[] {
  const current = configOf(labels)
  let result = labels
  for (const [setting, value] of givenSettings(wanted)) {
    if (value === current[setting]) continue
    result = withSetting(result, setting, value, clock)
    // Takes its place now, so that no write can fail for the lack of one. A time this low never beats a yes.
    if (setting === 'tenant' && storedValue(result, SHARED) === undefined)
      result = withSetting(result, SHARED, 'no', { observe: () => {}, next: () => 0n })
  }
  return result
}

function withSetting(
  labels: Label[],
  setting: Setting | typeof SHARED,
  value: string,
  clock: Pick<HybridClock, 'observe' | 'next'>,
): Label[] {
  const name = labelNameOf(setting)
  const refusal = `the setting ${setting} is kept as the label ${quote(name)}`
  if (userLabels(labels).some((label) => label.name === name))
    throw new InvalidInputError(`${refusal}, and the scope has a label of that name; remove it first`)
  const others = labels.filter((label) => label.name !== name)
  if (others.length >= MAX_LABELS)
    throw new InvalidInputError(`${refusal}, and the scope has used all its ${MAX_LABELS} label names`)
  for (const { time } of labels) clock.observe(time & ~SETTING_BIT)
  return [...others, { name, value, time: clock.next() | SETTING_BIT }]
}

/** The labels with this one of a user's among them. */
export function withLabel(labels: Label[], name: string, value: string, clock: HybridClock): Label[] {
  if (labels.some((label) => label.name === name && isSetting(label)))
    throw new InvalidInputError(`the label ${quote(name)} holds a setting of the scope; change it with configure`)
  const others = labels.filter((label) => label.name !== name)
  if (others.length >= MAX_LABELS) {
    const settings = others.some(isSetting) ? ', and each setting that was changed takes one' : ''
    throw new InvalidInputError(`a scope takes at most ${MAX_LABELS} label names${settings}`)
  }
  for (const { time } of labels) clock.observe(time)
  return [...others, { name, value, time: clock.next() }]
}
