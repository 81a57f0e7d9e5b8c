import type { Command } from 'commander'
import type { SemordNode } from '../../node/create-node.ts'
import { DEFAULT_PORT, type NodeOptions } from '../../node/options.ts'
import { addresses, EnvironmentCommand } from '../environment.ts'
import { addHttpAccessOptions, type HttpFlags, httpLines, httpOption } from '../http-options.ts'
import { integer, loopback } from '../options.ts'
import { note, print, printJson } from '../output.ts'
import { addPeerOptions, type PeerFlags } from '../peer-options.ts'
import { stopRequested } from '../stopping.ts'

interface StartFlags extends PeerFlags, HttpFlags, Omit<NodeOptions, keyof PeerFlags> {
  joinTimeout?: number
}

const MAX_JOIN_SECONDS = 7 * 24 * 60 * 60

async function run(flags: StartFlags): Promise<void> {
  const { json, joinTimeout, http, apiKey, readOnlyApiKey, tlsCert, tlsKey, ...options } = flags
  const access = { apiKey, readOnlyApiKey, tlsCert, tlsKey }
  const stopped = stopRequested()
  const server = http ? await (await import('../../http/index.ts')).listenHttp({ ...http, ...access }) : undefined
  let node: SemordNode | undefined
  try {
    const { createNode } = await import('../../node/create-node.ts')
    const { listen = [loopback(DEFAULT_PORT)] } = options
    const joinTimeoutMs = joinTimeout === undefined ? undefined : joinTimeout * 1000
    const starting = createNode({ ...options, tlsCert, tlsKey, listen, joinTimeoutMs, metrics: server !== undefined })
    // A peer that has yet to join has acknowledged nothing, so it needs no closing.
    const joined = await Promise.race([starting, stopped])
    if (joined === undefined) return
    node = joined
    server?.serve(joined, { metrics: () => joined.metrics(), ready: () => joined.ready })

    const { peerId, addresses } = joined
    if (json) await printJson({ peerId, addresses, http: server?.url ?? null })
    else {
      await print('The peer is serving at', ...addresses.map((address) => `  ${address}`))
      if (server) await print(...httpLines(server.url))
    }
    await Promise.race([stopped, joined.left.then(() => note('The peer has left the swarm.'))])
  } finally {
    await server?.close()
    await node?.close()
  }
}

export function start(program: Command): void {
  const command = new EnvironmentCommand('start')
    .copyInheritedSettings(program)
    .description('run a peer')
    .requiredOption('--data <dir>', "the folder for the peer's identity and records")
    .option(
      '--listen <multiaddr>',
      `where to listen, with /ws for browsers; repeatable (default: ${loopback(DEFAULT_PORT)})`,
      addresses,
    )
    .option('--bootstrap <multiaddr>', 'a peer to join through; repeatable', addresses)
  addPeerOptions(command, 'info', 'lan, or wan with --public')
    .optionsGroup('HTTP (off unless asked for):')
    .addOption(httpOption("serve the dashboard, Qdrant's API, health checks and metrics there"))
  addHttpAccessOptions(command)
    .optionsGroup('Who gets in (beyond loopback, one of these or --swarm-key is needed):')
    .option('--allow <file>', 'only the PeerIds listed there, each as member, writer or reader')
    .option('--open', 'anyone may join, read and write')
    .option('--rate-limit <n>', 'calls a second that one client may make', integer(1))
    .optionsGroup('Finding and reaching other peers:')
    .option('--announce <multiaddr>', 'what others should dial, in place of --listen; repeatable', addresses)
    .option('--mdns', 'find members on the local network')
    .option('--public', "find members through the DHT of the bootstrap peers' libp2p network")
    .option('--relay <multiaddr>', 'a circuit relay through which others reach this peer; repeatable', addresses)
    .option('--relay-server', 'relay connections for others')
    .option('--join-timeout <seconds>', 'how long a first start tries to join', integer(1, MAX_JOIN_SECONDS))
  program.addCommand(command.action(run))
}
