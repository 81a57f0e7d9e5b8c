import { readFileSync } from 'node:fs'
import { Command } from 'commander'
import { printable } from '../core/text.ts'
import { backup } from './commands/backup.ts'
import { cluster } from './commands/cluster.ts'
import { configure } from './commands/configure.ts'
import { count } from './commands/count.ts'
import { remove } from './commands/delete.ts'
import { demo } from './commands/demo.ts'
import { drop } from './commands/drop.ts'
import { exportRecords } from './commands/export.ts'
import { facet } from './commands/facet.ts'
import { forget } from './commands/forget.ts'
import { get } from './commands/get.ts'
import { insert } from './commands/insert.ts'
import { keygen } from './commands/keygen.ts'
import { leave } from './commands/leave.ts'
import { payloadIndex } from './commands/payload-index.ts'
import { query } from './commands/query.ts'
import { restore } from './commands/restore.ts'
import { retrain } from './commands/retrain.ts'
import { scopes } from './commands/scopes.ts'
import { start } from './commands/start.ts'
import { status } from './commands/status.ts'
import { train } from './commands/train.ts'
import { update } from './commands/update.ts'
import { vacuum } from './commands/vacuum.ts'

const GROUPS: Record<string, Array<(program: Command) => void>> = {
  'Running peers:': [demo, start, cluster, keygen],
  'Records:': [insert, query, get, update, remove, count, facet, exportRecords],
  'Scopes:': [scopes, configure, payloadIndex, backup, restore, drop, retrain, train],
  'The swarm:': [status, leave, forget, vacuum],
}

export function createProgram(): Command {
  const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))
  const program = new Command('semord')
    .description(description)
    .version(version)
    .exitOverride()
    .configureOutput({
      outputError: (text, write) => {
        const line = printable(
          text
            .replace(/^error: /, '')
            .trim()
            .replaceAll('\n', ' '),
        )
        write(`semord: ${line.replace(/\.$/, '')}; see --help\n`)
      },
    })
  for (const [heading, commands] of Object.entries(GROUPS)) {
    program.commandsGroup(heading)
    for (const addTo of commands) addTo(program)
  }
  return program.commandsGroup('Help:').helpCommand(true)
}
