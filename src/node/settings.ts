import type { Multiaddr } from '@multiformats/multiaddr'
import { checkInteger, checkText } from '../core/checks.ts'
import { InvalidInputError } from '../core/errors.ts'
import { TIMING_PRESETS, type Timing } from '../core/timing.ts'
import { checkDuration, checkNames, parseAddresses } from './option-checks.ts'
import { defaultIndexThreads, LOG_LEVELS, MAX_INDEX_THREADS, type SemordInit } from './options.ts'

const MAX_PATH_BYTES = 4096
const MAX_SWARM_NAME_BYTES = 128
const DEFAULT_JOIN_TIMEOUT_MS = 10_000

const SERVICE_OPTIONS =
  'data bootstrap swarm allow open public timing joinTimeoutMs rateLimit indexThreads logLevel logger'.split(' ')

/** The options that `createNode` and `semord` share, checked. */
export interface Settings extends Omit<SemordInit, 'bootstrap' | 'timing'> {
  bootstrap: Multiaddr[]
  timing: Timing
  joinTimeoutMs: number
  indexThreads: number
}

function timingOf({ timing, public: isPublic }: SemordInit): Timing {
  const preset = isPublic ? 'wan' : 'lan'
  const given = timing ?? preset
  if (given === 'lan' || given === 'wan') return TIMING_PRESETS[given]
  if (typeof given !== 'object') throw new InvalidInputError('timing must be "lan", "wan" or an object of durations')
  checkNames(given, Object.keys(TIMING_PRESETS.lan))
  const chosen = Object.entries(given).filter(([, ms]) => ms !== undefined)
  for (const [name, ms] of chosen) checkInteger(`timing.${name}`, ms, 1, Number.MAX_SAFE_INTEGER)
  return { ...TIMING_PRESETS[preset], ...Object.fromEntries(chosen) }
}

export function settingsOf(init: SemordInit, moreNames: string[] = [], moreFlags: string[] = []): Settings {
  checkNames(init, [...SERVICE_OPTIONS, ...moreNames], ['open', 'public', ...moreFlags])
  checkText('the data folder', init.data, MAX_PATH_BYTES)
  if (init.swarm !== undefined) checkText('the swarm name', init.swarm, MAX_SWARM_NAME_BYTES)
  if (init.allow !== undefined) checkText('the allow list', init.allow, MAX_PATH_BYTES)
  if (init.allow !== undefined && init.open)
    throw new InvalidInputError('an allow list and "open" contradict each other; give one of them')
  if (init.rateLimit !== undefined) checkInteger('the rate limit', init.rateLimit, 1, 1e9)
  const { indexThreads = defaultIndexThreads() } = init
  checkInteger('the number of index threads', indexThreads, 0, MAX_INDEX_THREADS)
  checkDuration('the join timeout', init.joinTimeoutMs)
  if (init.logLevel !== undefined && !LOG_LEVELS.includes(init.logLevel))
    throw new InvalidInputError(`the log level must be one of ${LOG_LEVELS.join(', ')}`)
  return {
    ...init,
    bootstrap: parseAddresses('the bootstrap address', init.bootstrap),
    timing: timingOf(init),
    joinTimeoutMs: init.joinTimeoutMs ?? DEFAULT_JOIN_TIMEOUT_MS,
    indexThreads,
  }
}

/** `exposure` says how others could reach a peer that has not been told whom to let in. */
export function refuseUnguarded(exposure: string): never {
  throw new InvalidInputError(
    `${exposure} lets others reach this peer; say who gets in with --swarm-key FILE, --allow FILE or --open`,
  )
}
