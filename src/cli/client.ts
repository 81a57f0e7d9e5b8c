import { type Command, Option } from 'commander'
import type { Database } from '../api/database.ts'
import type { Scope } from '../api/scope.ts'
import { UnreachableError } from '../core/errors.ts'
import { DEFAULT_PORT } from '../node/options.ts'
import { failure } from './failure.ts'
import { jsonOption, loopback, scopeOption } from './options.ts'
import { note, type OutputOptions } from './output.ts'

export interface ClientFlags extends OutputOptions {
  peer: string
  swarmKey?: string
  identity?: string
}

export interface ScopeFlags extends ClientFlags {
  scope: string
}

/** A command that works through a running peer. */
export function clientCommand(program: Command, usage: string, description: string): Command {
  const peer = new Option('--peer <multiaddr>', 'any peer of the swarm').env('SEMORD_PEER')
  return program
    .command(usage)
    .description(description)
    .addOption(jsonOption())
    .optionsGroup('Reaching the swarm:')
    .addOption(peer.default(loopback(DEFAULT_PORT), loopback(DEFAULT_PORT)))
    .addOption(new Option('--swarm-key <file>', 'the key of a private swarm').env('SEMORD_SWARM_KEY'))
    .addOption(
      new Option('--identity <file>', "this client's own key, for a swarm with an allow-list").env('SEMORD_IDENTITY'),
    )
    .optionsGroup('Options:')
}

export function scopeCommand(program: Command, usage: string, description: string): Command {
  return clientCommand(program, usage, description).addOption(scopeOption())
}

/** The options that led this call to its swarm, for a command that is to follow it. Variables carry over by themselves. */
export function reachOf(command: Command): Record<string, string> {
  const flags = { peer: '--peer', swarmKey: '--swarm-key', identity: '--identity' }
  const given = Object.entries(flags).filter(([name]) => command.getOptionValueSource(name) === 'cli')
  return Object.fromEntries(given.map(([name, flag]) => [flag, command.getOptionValue(name)]))
}

export async function withDatabase<T>(
  { peer, swarmKey, identity }: ClientFlags,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const { connect } = await import('../node/connect.ts')
  const database = await connect(peer, { swarmKey, identity }).catch((error: unknown) => {
    throw error instanceof UnreachableError ? failure(error, ' (--peer names a peer; `semord start` runs one)') : error
  })
  let hasWarned = false
  const warn = (): void => {
    if (!hasWarned) note('STALE: a peer that answered is cut off, and may lack the latest writes; see `semord status`.')
    hasWarned = true
  }
  try {
    return await work(database.watching(warn))
  } finally {
    await database.close()
  }
}

export function withScope<T>(flags: ScopeFlags, work: (scope: Scope) => Promise<T>): Promise<T> {
  return withDatabase(flags, async (database) => work(await database.scope(flags.scope)))
}
