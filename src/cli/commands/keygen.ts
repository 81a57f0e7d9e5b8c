import type { Command } from 'commander'
import { quote } from '../../core/text.ts'
import { jsonOption } from '../options.ts'
import { type OutputOptions, printResult } from '../output.ts'

export function keygen(program: Command): void {
  program
    .command('keygen <file>')
    .description('make the key of a private swarm')
    .option('--identity', "make a client's own key instead, if the file is missing, and print its PeerId")
    .addOption(jsonOption())
    .action(async (file: string, flags: OutputOptions & { identity?: boolean }) => {
      const { peerIdOfIdentity, writeSwarmKey } = await import('../../node/keys.ts')
      if (flags.identity) {
        const peerId = await peerIdOfIdentity(file)
        return printResult(flags, { file, peerId }, peerId)
      }
      await writeSwarmKey(file)
      const line = `Wrote a swarm key to ${quote(file, file.length)}. Give it to every peer and client with --swarm-key.`
      await printResult(flags, { file }, line)
    })
}
