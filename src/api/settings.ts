// A scope's settings, as callers give them and as they go out.
import { InvalidInputError } from '../core/errors.ts'
import { MAX_DIMENSIONS, MAX_REPLICAS } from '../core/limits.ts'
import { quote } from '../core/text.ts'
import { INDEX_KINDS, METRICS } from '../core/vectors.ts'
import { declarationText, declareAlike } from '../directory/declared-vectors.ts'
import { type Config, checkConfig, configOf, givenSettings, WHEN_CUT_OFF } from '../directory/scope-config.ts'
import type * as pb from '../generated/messages.ts'
import { keywordsText } from '../words/settings.ts'
import { checkOptions, choice, flag, isObject, MAX_UINT32, optionalInteger, shown, toKey } from './input.ts'
import type { ConfigureOptions, ScopeOptions } from './types.ts'

const CHANGEABLE = ['index', 'tenant', 'whenCutOff', 'keywords']
const FIXED = ['dimensions', 'metric', 'vectors', 'sparse', 'replicas', 'recordsPerPeer']

export function toSettings(options: ScopeOptions): pb.ScopeSettings {
  checkOptions(options, [...FIXED, ...CHANGEABLE, 'exclusive'])
  return {
    dimensions: optionalInteger('dimensions', options.dimensions, MAX_DIMENSIONS),
    metric: choice('metric', options.metric, METRICS, ''),
    replicas: optionalInteger('replicas', options.replicas, MAX_REPLICAS),
    recordsPerPeer: optionalInteger('recordsPerPeer', options.recordsPerPeer, MAX_UINT32),
  }
}

function declared<T>(setting: string, given: Record<string, T>, known: string[], rowOf: (it: T) => unknown[]): string {
  if (!isObject(given))
    throw new InvalidInputError(`${setting} must be an object of settings by name, not ${shown(given)}`)
  const rows = Object.entries(given).map(([name, settings]) => {
    if (!isObject(settings as unknown))
      throw new InvalidInputError(`the settings of vector ${quote(name)} must be an object, not ${shown(settings)}`)
    checkOptions(settings, known)
    return [name, ...rowOf(settings)]
  })
  return declarationText(rows)
}

/** Nothing when only the settings of format 1 are given. */
export function toConfig(options: ScopeOptions): pb.ScopeConfig | undefined {
  const { index, tenant, whenCutOff, keywords, vectors, sparse } = options
  const config: pb.ScopeConfig = {}
  if (index !== undefined) config.index = choice('index', index, INDEX_KINDS, '')
  if (tenant !== undefined) config.tenant = tenant === null ? '' : toKey('tenant', tenant)
  if (whenCutOff !== undefined) config.whenCutOff = choice('whenCutOff', whenCutOff, WHEN_CUT_OFF, '')
  if (keywords !== undefined) config.keywords = keywords === null ? '' : keywordsText(keywords)
  if (vectors !== undefined)
    config.vectors = declared('vectors', vectors, ['dimensions', 'metric'], (it) => [it.dimensions, it.metric ?? 'l2'])
  if (sparse !== undefined) config.sparse = declared('sparse', sparse, ['idf'], (it) => [flag('idf', it.idf, false)])
  checkConfig(config)
  return Object.keys(config).length === 0 ? undefined : config
}

export function toChanges(options: ConfigureOptions): pb.ScopeConfig {
  checkOptions(options, CHANGEABLE)
  const config = toConfig(options)
  if (config === undefined) throw new InvalidInputError(`configure needs a setting to change: ${CHANGEABLE.join(', ')}`)
  return config
}

export function hasSettings(info: pb.ScopeInfo, settings: pb.ScopeSettings, config?: pb.ScopeConfig): boolean {
  const has = (info.config as Config | undefined) ?? configOf(info.labels)
  return (
    Object.entries(settings).every(([name, value]) => !value || value === info[name as keyof pb.ScopeSettings]) &&
    givenSettings(config).every(([name, value]) =>
      name === 'vectors' || name === 'sparse' ? declareAlike(value, has[name]) : value === has[name],
    )
  )
}
