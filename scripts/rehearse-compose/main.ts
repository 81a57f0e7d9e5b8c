// Rehearses `docker compose up` where there is no engine: npm run rehearse-compose [FILE], as root on Linux.
// That command gives the script a mount namespace, so its mounts and network namespaces end with it.
import assert from 'node:assert/strict'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { parse } from 'yaml'
import { Container, createHub, type Service } from './containers.ts'
import { buildImage } from './image.ts'
import { run } from './shell.ts'

const PARTITION_MS = 15_000
const SAMPLE = ['assets/fashion-mnist.u8bin.gz', '--payloads', 'assets/fashion-mnist-labels.csv']
const PARQUET = 'test/fixtures/formats/types/named-index.parquet'

const [file = 'docker-compose.yml'] = process.argv.slice(2)
const disk = mkdtempSync(join(tmpdir(), 'semord-compose-'))
const checkout = join(disk, 'checkout')
const folders = { disk, memory: join(disk, 'memory'), hosts: join(disk, 'hosts') }
const containers: Container[] = []

async function step<T>(title: string, work: () => T | Promise<T>): Promise<T> {
  console.log(title)
  const startedAt = performance.now()
  const result = await work()
  console.log(`  done in ${((performance.now() - startedAt) / 1000).toFixed(1)} s`)
  return result
}

// biome-ignore lint/suspicious/noExplicitAny: each command prints its own shape
async function semord(container: Container, args: string[], input?: string | Buffer): Promise<any> {
  const { code, stdout, stderr } = await container.exec(['semord', ...args, '--json'], input)
  assert.equal(code, 0, `semord ${args.join(' ')} on ${container.name}: ${stderr}`)
  return JSON.parse(stdout.split('\n')[0])
}

/** The last commit, with files that only their owner may read. An engine runs its own steps under umask 022. */
function checkOut(): void {
  process.umask(0o077)
  run('git', 'clone', '--quiet', fileURLToPath(new URL('../..', import.meta.url)), checkout)
  process.umask(0o022)
}

function readServices(): Array<[string, Service]> {
  // Compose prints a literal dollar sign doubled, as it reads one.
  const config = parse(run('docker-compose', '--file', join(checkout, file), 'config').replaceAll('$$', '$'))
  const services = Object.entries<Service>(config.services)
  for (const port of services.flatMap(([, { ports = [] }]) => ports))
    assert.match(
      typeof port === 'string' ? port : `${port.host_ip}:`,
      /^127\.0\.0\.1:/,
      'a port is open to the network',
    )
  return services
}

/** Each round hands out other IP addresses, as an engine may. */
function assignAddresses(round: number): void {
  const hosts = containers.map((container, index) => {
    container.setAddress(`172.30.${round}.${index + 1}`)
    return `172.30.${round}.${index + 1} ${container.name}\n`
  })
  writeFileSync(folders.hosts, `127.0.0.1 localhost\n${hosts.join('')}`)
}

async function up(): Promise<void> {
  assignAddresses(1)
  const started = new Map<string, Promise<void>>()
  const start = (name: string): Promise<void> => {
    const container = containers.find((candidate) => candidate.name === name) as Container
    const needs = Object.keys(container.service.depends_on ?? {})
    const healthy = started.get(name) ?? Promise.all(needs.map(start)).then(() => container.start())
    started.set(name, healthy)
    return healthy
  }
  await Promise.all(containers.map(({ name }) => start(name)))
}

/** After a reboot an engine starts only the services that ask for it, and in no order. */
async function boot(): Promise<void> {
  assignAddresses(2)
  const wanted = containers.filter(
    ({ service }) => service.restart === 'always' || service.restart === 'unless-stopped',
  )
  assert.equal(wanted.length, containers.length, 'some services stay down after a reboot')
  await Promise.all(wanted.toReversed().map((container) => container.start()))
}

async function settle(): Promise<void> {
  // 32 peers that have just started on few cores may be too busy to take a connection in time.
  for (let tries = 0; tries < 12 && (await containers[0].exec(['semord', 'scopes'])).code !== 0; ) tries++
  const { peers } = await semord(containers[0], ['status', '--wait', '--timeout', '600'])
  assert.equal(peers.filter((peer: { reachable: boolean }) => peer.reachable).length, containers.length)
}

async function nearest(container: Container, ...flags: string[]): Promise<string[]> {
  const { hits, partial, peersContacted } = await semord(container, [
    'query',
    '--scope',
    'clothes',
    '--id',
    'image-0',
    ...flags,
  ])
  assert.deepEqual([hits.length, hits[0].id, partial], [10, 'image-0', false])
  console.log(`  ${container.name} asked ${peersContacted} of the peers`)
  return hits.map(({ id }: { id: string }) => id)
}

/** Cuts every fourth peer off, from the last back, writes on both sides, and gives the ids of the writes that were acknowledged. */
async function partition(): Promise<string[]> {
  const island = containers.toReversed().filter((_, index) => index % 4 === 0)
  for (const container of island) container.plugInto('island')
  await sleep(PARTITION_MS)
  const writers = [...containers.filter((container) => !island.includes(container)).slice(0, 3), island[0]]
  const writes = writers.map(async ({ name }, index) => {
    const line = JSON.stringify({ id: name, vector: Array(784).fill(60 * index) })
    const { code, stderr } = await writers[index].exec(
      ['timeout', '40', 'semord', 'insert', '-', '--scope', 'clothes'],
      line,
    )
    console.log(`  a write through ${name}: ${code === 0 ? 'acknowledged' : `not acknowledged ${stderr.trim()}`}`)
    return code === 0 ? [name] : []
  })
  const vector = JSON.stringify(Array(784).fill(0))
  const { hits, partial } = await semord(containers[0], ['query', '--scope', 'clothes', '--vector', vector])
  console.log(`  a query through ${containers[0].name}: ${hits.length} hits${partial ? ', marked partial' : ''}`)
  assert.ok(hits.length === 10 || partial)
  const acknowledged = (await Promise.all(writes)).flat()
  for (const container of island) container.plugInto('main')
  return acknowledged
}

async function rehearse(): Promise<void> {
  await step('Check out under umask 077', checkOut)
  const services = await step('docker-compose config', readServices)
  mkdirSync(folders.memory)
  run('mount', '-t', 'tmpfs', 'tmpfs', folders.memory)
  const image = await step("The Dockerfile's steps", () => buildImage(checkout, folders.memory))
  assert.notEqual(image.user, 'root')
  createHub()
  writeFileSync(folders.hosts, '')
  for (const [name, service] of services) containers.push(new Container(name, service, image, folders))
  const [first, last] = [containers[0], containers[containers.length - 1]]
  assert.equal(await first.healthy(), false)

  await step(`${containers.length} services become healthy and form one ring`, () => up().then(settle))
  assert.match(first.log, /http:\/\/127\.0\.0\.1:\d+\/dashboard/)
  const secrets = (): string[] =>
    ['swarm.key', 'api.key'].map((name) => {
      assert.equal(statSync(join(disk, 'secrets', name)).mode & 0o077, 0, `others can read ${name}`)
      return readFileSync(join(disk, 'secrets', name), 'utf8')
        .trim()
        .split('\n')
        .at(-1) as string
    })
  const keys = secrets()
  const { inserted } = await step('Insert', async () => {
    const result = await semord(first, ['insert', ...SAMPLE, '--scope', 'clothes'])
    await settle()
    return result
  })
  await step('Pipe in a file that needs a temporary copy', () =>
    semord(last, ['insert', '-', '--dry-run'], readFileSync(join(checkout, PARQUET))),
  )
  assert.match(first.environment, /\bMALLOC_ARENA_MAX=/)
  await step('Query', () => nearest(last))
  const exact = await nearest(first, '--exact')

  const acknowledged = await step('Partition', partition)
  await step('Heal', settle)
  const check = async (): Promise<void> => {
    for (const id of acknowledged) assert.equal((await semord(last, ['get', '--scope', 'clothes', id])).id, id)
    const { count } = await semord(last, ['count', '--scope', 'clothes'])
    assert.ok(count >= inserted + acknowledged.length, `${count} records are left`)
    assert.deepEqual(await nearest(last, '--exact'), exact)
    console.log(`  ${count} records`)
  }
  await check()

  await step('Stop', async () => {
    for (const code of await Promise.all(containers.map((container) => container.stop()))) assert.equal(code, 0)
  })
  await step('Reboot, on new IP addresses', () => boot().then(settle))
  await check()
  assert.deepEqual(secrets(), keys)
  for (const { name, log } of containers) assert.ok(!keys.some((key) => log.includes(key)), `${name} logged a key`)
}

const stopAll = (): Promise<unknown> => Promise.all(containers.map((container) => container.stop(0)))
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopAll().then(() => process.exit(1)))
try {
  await rehearse().finally(stopAll)
  run('umount', '--recursive', folders.memory)
  rmSync(disk, { recursive: true })
  console.log('The rehearsal passed.')
} catch (error) {
  console.error(error, `\nThe logs and volumes are in ${disk}.`)
  process.exitCode = 1
}
