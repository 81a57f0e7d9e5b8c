import type { Command } from 'commander'
import { type ClientFlags, clientCommand, withDatabase } from '../client.ts'
import { counted } from '../format.ts'
import { printResult } from '../output.ts'

export function vacuum(program: Command): void {
  clientCommand(program, 'vacuum', 'free the disk that deletions and dropped scopes take; needs every peer').action(
    async (flags: ClientFlags) => {
      const cleared = await withDatabase(flags, (database) => database.vacuum())
      const line = `Cleared ${counted(cleared.deletions, 'deletion')} and ${counted(cleared.scopes, 'dropped scope')}.`
      await printResult(flags, cleared, line)
    },
  )
}
