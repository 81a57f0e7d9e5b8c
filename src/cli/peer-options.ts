import { type Command, Option } from 'commander'
import { TIMING_PRESETS } from '../core/timing.ts'
import { DEFAULT_SWARM, LOG_LEVELS, type LogLevel, MAX_INDEX_THREADS } from '../node/options.ts'
import { integer, jsonOption } from './options.ts'
import type { OutputOptions } from './output.ts'

export interface PeerFlags extends OutputOptions {
  data: string
  swarm?: string
  swarmKey?: string
  timing?: 'lan' | 'wan'
  indexThreads?: number
  logLevel: LogLevel
}

/** The options that `cluster` passes on to `start`. */
export function addPeerOptions(command: Command, logLevel: LogLevel, defaultTiming: string = 'lan'): Command {
  return command
    .option('--swarm <name>', `the swarm's name (default: the one that the folder remembers, or "${DEFAULT_SWARM}")`)
    .option('--swarm-key <file>', 'a private swarm: only holders of this key get in')
    .addOption(
      new Option('--timing <preset>', `time-outs to suit the network (default: ${defaultTiming})`).choices(
        Object.keys(TIMING_PRESETS),
      ),
    )
    .option(
      '--index-threads <n>',
      "threads that build and search graph indexes (default: a peer's cores less one, up to 4)",
      integer(0, MAX_INDEX_THREADS),
    )
    .addOption(new Option('--log-level <level>', 'of the logs on standard error').choices(LOG_LEVELS).default(logLevel))
    .addOption(jsonOption())
}
