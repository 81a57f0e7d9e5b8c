// Kubo daemons, each on an address that looks public, in a network namespace that has no way out.
import assert from 'node:assert/strict'
import { type ChildProcess, execFileSync, spawn } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import type { Readable } from 'node:stream'

/** Where the daemons see our connections come from. */
const OUR_HOST = '30.0.0.1'

const ip = (words: string): string => execFileSync('ip', words.split(' '), { encoding: 'utf8' })

export function prepareNamespace(): void {
  assert.equal(ip('-oneline address'), '', 'run this as `npm run rehearse-kubo`, in a network namespace of its own')
  ip('link set lo up')
  ip(`address add ${OUR_HOST}/32 dev lo`)
}

export class Kubo {
  readonly address: string
  readonly ready: Promise<void>
  private readonly daemon: ChildProcess

  /** A DHT server, AutoNAT server and relay. The number picks a network of its own, as AutoNAT wants of witnesses. */
  constructor(folder: string, number: number) {
    const host = `${11 + number}.0.0.1`
    ip(`route add local ${host} dev lo src ${OUR_HOST} table local`)
    const env = { ...process.env, IPFS_PATH: join(folder, `kubo-${number}`), IPFS_TELEMETRY: 'off' }
    // This profile has no bootstrap list, mDNS or port mapping.
    execFileSync('ipfs', ['init', '--profile=test', '--empty-repo'], { env, stdio: 'ignore' })
    const file = join(env.IPFS_PATH, 'config')
    const config = JSON.parse(readFileSync(file, 'utf8'))
    config.Addresses.Swarm = [`/ip4/${host}/tcp/4001`]
    config.Routing.Type = 'dhtserver'
    config.Internal.Libp2pForceReachability = 'public'
    // All our peers have one IP address. The limits on circuits are left as they are.
    config.Swarm.RelayService.MaxReservationsPerIP = 128
    config.Swarm.ResourceMgr.Enabled = false
    writeFileSync(file, JSON.stringify(config))
    this.address = `${config.Addresses.Swarm[0]}/p2p/${config.Identity.PeerID}`
    this.daemon = spawn('ipfs', ['daemon'], { env, stdio: ['ignore', 'pipe', 'ignore'] })
    this.ready = new Promise((resolve, reject) => {
      createInterface(this.daemon.stdout as Readable).on('line', (line) => line === 'Daemon is ready' && resolve())
      this.daemon.once('exit', () => reject(new Error(`Kubo at ${host} did not start`)))
    })
  }

  kill(): void {
    this.daemon.kill('SIGKILL')
  }
}
