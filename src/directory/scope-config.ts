// The settings of a scope that can change. Each is kept in the scope's entry as a label, because every peer carries
// and merges labels alike, while a peer of format 1 would drop a new field and never again agree on the digest.
//
// Users may give a label any name, so the name alone cannot tell a setting. Its time does: a setting's has the top bit
// set, which no reading of a clock has. A setting and a user's label never take a name or a place from each other.
import { InvalidInputError } from '../core/errors.ts'
import type { HybridClock } from '../core/hybrid-clock.ts'
import { MAX_LABELS } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { DEFAULT_INDEX, INDEX_KINDS, type IndexKind } from '../core/vectors.ts'
import type { Label, ScopeConfig } from '../generated/messages.ts'

export interface Config {
  index: IndexKind
}
type Setting = keyof Config

const DEFAULTS: Config = { index: DEFAULT_INDEX }
const CHOICES: Record<Setting, readonly string[]> = { index: INDEX_KINDS }
const SETTINGS = Object.keys(DEFAULTS) as Setting[]
const SETTING_BIT = 1n << 63n

const labelNameOf = (setting: Setting): string => `\0${setting}`

function isSetting({ name, time }: Label): boolean {
  return name.startsWith('\0') && time >= SETTING_BIT
}

/** Those that users have set, and not removed. */
export function userLabels(labels: Label[]): Label[] {
  return labels.filter((label) => label.value !== '' && !isSetting(label))
}

/** A value that only a later version knows counts as the default. */
export function configOf(labels: Label[]): Config {
  const stored = SETTINGS.flatMap((setting) => {
    const label = labels.find((it) => isSetting(it) && it.name === labelNameOf(setting))
    return label !== undefined && CHOICES[setting].includes(label.value) ? [[setting, label.value]] : []
  })
  return { ...DEFAULTS, ...Object.fromEntries(stored) }
}

export function givenSettings(config: ScopeConfig = {}): Array<[Setting, string]> {
  return SETTINGS.flatMap((setting) => (config[setting] === undefined ? [] : [[setting, config[setting]]]))
}

export function checkConfig(config: ScopeConfig | undefined): void {
  for (const [setting, value] of givenSettings(config)) {
    if (CHOICES[setting].includes(value)) continue
    throw new InvalidInputError(`${setting} must be one of ${CHOICES[setting].join(', ')}, not ${quote(value)}`)
  }
}

/** The labels with these settings among them. A value that holds already, such as a default, adds nothing. */
export function withConfig(labels: Label[], wanted: ScopeConfig | undefined, clock: HybridClock): Label[] {
  const current = configOf(labels)
  let result = labels
  for (const [setting, value] of givenSettings(wanted)) {
    if (value === current[setting]) continue
    const name = labelNameOf(setting)
    const refusal = `the setting ${setting} is kept as the label ${quote(name)}`
    if (userLabels(labels).some((label) => label.name === name))
      throw new InvalidInputError(`${refusal}, and the scope has a label of that name; remove it first`)
    const others = result.filter((label) => label.name !== name)
    if (others.length >= MAX_LABELS)
      throw new InvalidInputError(`${refusal}, and the scope has used all its ${MAX_LABELS} label names`)
    for (const { time } of labels) clock.observe(time & ~SETTING_BIT)
    result = [...others, { name, value, time: clock.next() | SETTING_BIT }]
  }
  return result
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
