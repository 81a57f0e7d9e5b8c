// What the settings that a caller names mean for a scope that is new, and for one that exists. No I/O.
import { ScopeExistsError, ScopeNotFoundError } from '../core/errors.ts'
import { quote } from '../core/text.ts'
import type { ScopeConfig, ScopeSettings } from '../generated/messages.ts'
import { declareAlike, denseOf } from './declared-vectors.ts'
import { FIXED_SETTINGS } from './namesakes.ts'
import { givenSettings } from './scope-config.ts'
import type { Scope } from './scope-entry.ts'

/** Records with no dense vector are spread over the ring by a stand-in of one number. */
const STAND_IN = { dimensions: 1, metric: 'l2' }

/** Those of the vector by which a new scope places its records. */
export function placingSettings(
  name: string,
  settings: ScopeSettings,
  { vectors, sparse, keywords }: ScopeConfig = {},
): Pick<ScopeSettings, 'dimensions' | 'metric'> {
  if (settings.dimensions > 0) return settings
  if (settings.metric !== '' || !(vectors !== undefined || sparse || keywords))
    throw new ScopeNotFoundError(`there is no scope ${quote(name)}; give dimensions to create it`)
  const [first = STAND_IN] = denseOf(vectors ?? '').values()
  return first
}

export function checkAgreement(
  { name, entry, config }: Scope,
  wanted: ScopeSettings,
  wantedConfig?: ScopeConfig,
): void {
  const exists = (difference: string): Error => new ScopeExistsError(`scope ${quote(name)} exists with ${difference}`)
  if (wanted.dimensions > 0 && config.unnamed === 'no') throw exists('no unnamed vector')
  for (const setting of FIXED_SETTINGS) {
    if (!wanted[setting] || wanted[setting] === entry[setting]) continue
    throw exists(`${setting} ${entry[setting]}, not ${quote(String(wanted[setting])).slice(1, -1)}`)
  }
  for (const [setting, value] of givenSettings(wantedConfig)) {
    const isFixed = setting === 'vectors' || setting === 'sparse'
    if (isFixed ? declareAlike(value, config[setting]) : value === config[setting]) continue
    const shown = (text: string): string => (text === '' ? 'none' : setting === 'tenant' ? quote(text) : text)
    throw exists(
      `${setting} ${shown(config[setting])}, not ${shown(value)}${isFixed ? '' : '; change it with configure'}`,
    )
  }
}
