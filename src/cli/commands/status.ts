import { type Command, Option } from 'commander'
import type { Database } from '../../api/database.ts'
import type { Status } from '../../api/types.ts'
import { type ClientFlags, clientCommand, reachOf, withDatabase } from '../client.ts'
import { integer } from '../options.ts'
import { print, printJson } from '../output.ts'
import { withProgress } from '../progress.ts'
import { statusLines } from '../status-view.ts'

interface StatusFlags extends ClientFlags {
  wait?: boolean
  timeout?: number
}

const MAX_TIMEOUT_SECONDS = 7 * 24 * 60 * 60

export function waitUntilSettled(database: Database, seconds?: number): Promise<Status> {
  const signal = seconds === undefined ? undefined : AbortSignal.timeout(seconds * 1000)
  let waitingFor = 'no status has come'
  return withProgress('Settling', async (report) => {
    const onProgress = (status: Status): void => {
      waitingFor = status.pending[0] ?? 'a second look'
      report(waitingFor)
    }
    try {
      return await database.status({ wait: true, signal, onProgress })
    } catch (error) {
      throw signal?.aborted ? new Error(`the swarm has not settled in ${seconds} s: ${waitingFor}`) : error
    }
  })
}

export function status(program: Command): void {
  clientCommand(program, 'status', "show the ring, each peer's load and each scope's epoch and indexes")
    .option('--wait', 'return only once the swarm is settled')
    .addOption(
      new Option('--timeout <seconds>', 'wait, but fail after this long')
        .argParser(integer(1, MAX_TIMEOUT_SECONDS))
        .implies({ wait: true }),
    )
    .action(async (flags: StatusFlags, command: Command) => {
      const status = await withDatabase(flags, (database) =>
        flags.wait ? waitUntilSettled(database, flags.timeout) : database.status(),
      )
      await (flags.json ? printJson(status) : print(...statusLines(status, reachOf(command))))
    })
}
