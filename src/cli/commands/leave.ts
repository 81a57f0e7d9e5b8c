import type { Command } from 'commander'
import { type ClientFlags, clientCommand, withDatabase } from '../client.ts'
import { printResult } from '../output.ts'
import { withProgress } from '../progress.ts'

export function leave(program: Command): void {
  clientCommand(program, 'leave', 'have the peer at --peer hand its data over and stop for good').action(
    async (flags: ClientFlags) => {
      await withDatabase(flags, (database) => withProgress('Handing over', () => database.leave()))
      await printResult(flags, { left: true }, 'The peer has handed its data over and left the swarm.')
    },
  )
}
