import type { Command } from 'commander'
import { DEFAULT_PORT } from '../../node/options.ts'
import { Cluster, type ClusterOptions, DEFAULT_HTTP_PORT } from '../cluster/cluster.ts'
import { counted } from '../format.ts'
import { addHttpAccessOptions, httpLines, httpOption } from '../http-options.ts'
import { integer, loopback, MAX_PORT } from '../options.ts'
import { note, print, printJson, table } from '../output.ts'
import { addPeerOptions } from '../peer-options.ts'
import { withProgress } from '../progress.ts'
import { stopRequested } from '../stopping.ts'

const MAX_PEERS = 256

async function run(flags: ClusterOptions): Promise<void> {
  const stopped = stopRequested()
  const cluster = new Cluster(flags)
  try {
    const peers = await withProgress('Starting', (report) => Promise.race([cluster.start(report), stopped]))
    if (peers === undefined) return
    const { http } = cluster
    if (flags.json) await printJson({ peers, http })
    else {
      const rows = peers.map(({ data, pid, address }) => [data, String(pid), address])
      await print(...table(['DATA', '>PID', 'ADDRESS'], rows))
      if (http !== null) await print('', ...httpLines(http))
      const isDefault = peers[0].address.startsWith(`${loopback(DEFAULT_PORT)}/`)
      const reach = isDefault ? 'Other commands reach them by default' : 'Give other commands any address as --peer'
      note('')
      note(`Running ${counted(peers.length, 'peer')}. ${reach}. Ctrl-C stops them.`)
    }
    await Promise.race([stopped, cluster.ended()])
  } finally {
    await cluster.stop()
  }
}

export function cluster(program: Command): void {
  const command = program
    .command('cluster')
    .description('run a swarm on this machine, one process a peer')
    .requiredOption('--data <dir>', "the folder for the peers' folders")
    .option('--peers <n>', 'how many peers (default: as many as last time, or 8)', integer(1, MAX_PEERS))
    .option('--port <port>', `the first peer's port (default: ${DEFAULT_PORT} if it is free)`, integer(0, MAX_PORT))
    .addOption(httpOption(`the first peer's dashboard and HTTP API (default: ${DEFAULT_HTTP_PORT} if it is free)`))
    .option('--no-http', 'serve no HTTP')
  addPeerOptions(addHttpAccessOptions(command), 'warn').action(run)
}
