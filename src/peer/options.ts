import type { Clock, Files, Identity, Logger, Random, VectorIndexes } from '../core/ports.ts'
import type { Rpc } from '../core/rpc.ts'
import type { Timing } from '../core/timing.ts'
import type { Trainer } from '../vhash/trainer.ts'

/** Everything that a peer touches. Its owner opens these before `start` and closes them after `stop`. */
export interface PeerOptions {
  swarm: string
  identity: Identity
  rpc: Rpc
  files: Files
  graphs: VectorIndexes
  trainer: Trainer
  clock: Clock
  random: Random
  log: Logger
  timing: Timing
  /** The resident size of the process, for reports. */
  memoryBytes(): number
  /** The peer was told of a swarm to join, so on its first start it must not begin a ring of its own. */
  mustJoin: boolean
  /** Smaller than by default, so that a few records make cells split, graphs link and the log compact. */
  sizes?: { cell: number; smallScope?: number; grainBytes: number }
}
