import assert from 'node:assert/strict'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { multiaddr } from '@multiformats/multiaddr'
import { silentLogger } from '../../src/adapters/logger.ts'
import { connect, createNode, type NodeOptions, type SemordNode } from '../../src/index.ts'
import type { Cleanup } from '../../src/node/cleanup.ts'
import { startNetwork } from '../../src/node/network.ts'
import { nodeSettingsOf } from '../../src/node/node-settings.ts'

export interface Stage {
  folder: string
  cleanup: Cleanup
  /** Starts a Kubo daemon, and gives its address. */
  kubo(): Promise<string>
}

const SETTLE_MS = 180_000
/** A Go relay's limit for each peer, of circuits from it and to it together. */
const CIRCUITS = 16
/** AutoNAT gives an address up once peers on this many networks have failed to dial it. */
const WITNESSES = 8

async function startMembers(stage: Stage, count: number, options: Partial<NodeOptions>): Promise<SemordNode[]> {
  const members: SemordNode[] = []
  while (members.length < count) {
    const data = join(stage.folder, `${options.swarm}-${members.length}`)
    const member = await createNode({ data, open: true, timing: 'wan', bootstrap: members[0]?.addresses, ...options })
    stage.cleanup.add(() => member.close())
    members.push(member)
  }
  return members
}

/** Writes through each member, and expects one settled ring that has it all. */
async function exercise(members: SemordNode[]): Promise<void> {
  await members[0].scope('s', { dimensions: 1 })
  for (const [n, member] of members.entries()) await (await member.scope('s')).upsert([{ id: `r${n}`, vector: [n] }])
  const { peers } = await members[0].status({ wait: true, signal: AbortSignal.timeout(SETTLE_MS) })
  assert.equal(peers.filter(({ reachable }) => reachable).length, members.length)
  for (const member of members) assert.equal(await (await member.scope('s')).count(), members.length)
}

export async function discovery(stage: Stage): Promise<string> {
  const entry = await stage.kubo()
  const options = { swarm: 'found', public: true, bootstrap: [entry], listen: ['/p2p-circuit'] }
  const members = await startMembers(stage, 2, options)
  await exercise(members)
  for (const { addresses } of members) assert.ok(addresses[0].startsWith(`${entry}/p2p-circuit`))
  return 'Two members with no open port found a relay and each other through a Go DHT peer.'
}

export async function crowdOfClients(stage: Stage): Promise<string> {
  const listen = [`${await stage.kubo()}/p2p-circuit`]
  const [member] = await startMembers(stage, 1, { swarm: 'clients', listen })
  await member.scope('s', { dimensions: 1 })
  const count = 2 * CIRCUITS
  const write = async (n: number): Promise<void> => {
    const client = await connect(member.addresses, { connectTimeoutMs: 30_000 })
    stage.cleanup.add(() => client.close())
    await (await client.scope('s')).upsert([{ id: `r${n}`, vector: [n] }])
  }
  await Promise.all(Array.from({ length: count }, (_, n) => write(n)))
  assert.equal(await (await member.scope('s')).count(), count)
  return `${count} clients wrote at once to a member behind a Go relay.`
}

export async function crowdOfMembers(stage: Stage): Promise<string> {
  const listen = [`${await stage.kubo()}/p2p-circuit`]
  // Each pair has a circuit in each direction.
  const count = CIRCUITS / 2 + 3
  await exercise(await startMembers(stage, count, { swarm: 'members', listen }))
  return `${count} members behind one Go relay formed a ring, and each wrote and read.`
}

export async function autoNat(stage: Stage): Promise<string> {
  const [relay, ...witnesses] = await Promise.all(Array.from({ length: 1 + WITNESSES }, stage.kubo))
  const circuit = `${relay}/p2p-circuit`
  const settings = nodeSettingsOf({ data: 'unused', open: true, public: true, bootstrap: [relay], listen: [circuit] })
  const privateKey = await generateKeyPair('Ed25519')
  const host = await startNetwork({ settings, privateKey, log: silentLogger, extras: {} }, stage.cleanup)
  // libp2p has an address checked again after ten minutes.
  const { now } = Date
  Date.now = () => now() + 11 * 60_000
  stage.cleanup.add(() => Object.assign(Date, { now }))
  for (const witness of witnesses) await host.dial(multiaddr(witness))
  // A Go peer tries to dial back for up to 15 seconds, and three are asked at a time.
  for (let seconds = 0; seconds < 60; seconds++) {
    assert.deepEqual(host.getMultiaddrs().map(String), [`${circuit}/p2p/${host.peerId}`], `after ${seconds} s`)
    await sleep(1000)
  }
  return `A relay address outlasted ${WITNESSES} Go AutoNAT servers.`
}
