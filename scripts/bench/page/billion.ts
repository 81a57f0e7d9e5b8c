// What the measured figures imply for a swarm far larger than any that has been run.
import { megabytes, rough, table, whole } from './markdown.ts'
import { type Saved, sizeOf } from './saved.ts'

const RECORDS = 1e9
const PEERS = 1024
const REPLICAS = 3

const COPIES = (RECORDS * REPLICAS) / PEERS
const gigabytes = (bytes: number): string => `${rough(bytes / 1e9)} GB`

type Line = [need: string, amount: string, from: string]
type Placed = { setting: { records: number; peers: number; replicas: number } }

const copiesOf = ({ setting }: Placed): number => setting.records * setting.replicas
const largest = <T extends Placed>(results: T[]): T | undefined =>
  results.toSorted((a, b) => copiesOf(b) - copiesOf(a))[0]

export function billionTable(saved: Saved): string {
  const lines: Line[] = [['Copies on each peer', whole(COPIES), 'an even spread']]
  const memory = largest(saved.memory)
  const smaller = saved.memory.find(
    (other) => other.setting.data === memory?.setting.data && copiesOf(other) < copiesOf(memory),
  )
  if (memory !== undefined && smaller !== undefined) {
    const [more, fewer] = [memory, smaller].map((result) => copiesOf(result) / result.setting.peers)
    const perCopy = (memory.figures.meanBytes - smaller.figures.meanBytes) / (more - fewer)
    const from = `${whole(perCopy)} bytes for each further copy on ${sizeOf(memory.setting)}`
    lines.push(["Each peer's memory", `about ${gigabytes(memory.figures.meanBytes + (COPIES - more) * perCopy)}`, from])
  }
  const load = largest(saved.load)
  if (load !== undefined) {
    const seconds = load.figures.peerCpuSeconds / copiesOf(load)
    const from = `${rough(1000 * seconds)} ms a copy on ${sizeOf(load.setting)}; a larger index takes longer`
    lines.push(["Each peer's CPU to load", `at least ${rough((COPIES * seconds) / 60)} minutes`, from])
  }
  const widest = saved.scale
    .toSorted((a, b) => b.setting.peers - a.setting.peers)
    .find((at) => at.setting.replicas === REPLICAS)
  const narrowest = saved.scale.find(
    ({ setting }) => setting.records === widest?.setting.records && setting.replicas === REPLICAS,
  )
  if (widest !== undefined && narrowest !== undefined && narrowest !== widest) {
    const [few, many] = [narrowest, widest].map(({ setting, figures }) => ({
      ring: setting.peers,
      asked: figures.warm.peers,
    }))
    const power = Math.log(many.asked / few.asked) / Math.log(many.ring / few.ring)
    const from = `peers asked grew with the power ${power.toFixed(2)} of the ring's size from ${few.ring} to ${many.ring} peers`
    lines.push(['Peers a query asks', `about ${whole(many.asked * (PEERS / many.ring) ** power)}`, from])
  }
  const ring = saved.routing.find(({ setting }) => setting.peers === PEERS)
  if (ring !== undefined) {
    lines.push([
      "Each peer's idle traffic",
      `${megabytes(3600 * ring.figures.idleBytes)} an hour`,
      'simulated at that size',
    ])
  }
  return table(lines, { Need: ([need]) => need, Amount: ([, amount]) => amount, From: ([, , from]) => from })
}
