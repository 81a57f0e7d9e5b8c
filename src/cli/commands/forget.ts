import type { Command } from 'commander'
import { type ClientFlags, clientCommand, withDatabase } from '../client.ts'
import { printResult } from '../output.ts'

export function forget(program: Command): void {
  clientCommand(
    program,
    'forget [peer-id]',
    'give up a peer that will never return, and data that no peer holds',
  ).action(async (peerId: string | undefined, flags: ClientFlags) => {
    await withDatabase(flags, (database) => database.forget(peerId))
    const what = peerId === undefined ? 'the data that no peer holds' : `peer ${peerId}`
    await printResult(flags, { forgotten: peerId ?? null }, `The swarm no longer waits for ${what}.`)
  })
}
