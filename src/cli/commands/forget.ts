import type { Command } from 'commander'
import { InvalidInputError } from '../../core/errors.ts'
import { quote } from '../../core/text.ts'
import { type ClientFlags, clientCommand, withDatabase } from '../client.ts'
import { printResult } from '../output.ts'

/** A mistyped id would be forgotten without complaint, and the peer that was meant would not. */
async function checkPeerId(text: string): Promise<void> {
  const { peerIdFromString } = await import('@libp2p/peer-id')
  try {
    peerIdFromString(text)
  } catch {
    throw new InvalidInputError(`${quote(text)} is no PeerId; \`semord status\` shows an unreachable peer's in full`)
  }
}

export function forget(program: Command): void {
  clientCommand(
    program,
    'forget [peer-id]',
    'give up a peer that will never return, and data that no peer holds',
  ).action(async (peerId: string | undefined, flags: ClientFlags) => {
    if (peerId !== undefined) await checkPeerId(peerId)
    await withDatabase(flags, (database) => database.forget(peerId))
    const what = peerId === undefined ? 'the data that no peer holds' : `peer ${peerId}`
    await printResult(flags, { forgotten: peerId ?? null }, `The swarm no longer waits for ${what}.`)
  })
}
