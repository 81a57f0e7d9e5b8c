import type { AnyMethod } from '../core/methods.ts'
import type { Waiter } from './channel.ts'
import type { Counters, Host } from './host.ts'

export interface LinkContext {
  host: Host
  swarm?: string
  counters: Counters
  closing: AbortSignal
}

export interface Call extends Waiter {
  method: AnyMethod
  body: Uint8Array
  /** By `performance.now()`. */
  deadline: number
}

export function timeLeftMs({ deadline }: Call): number {
  return Math.min(Math.max(1, Math.ceil(deadline - performance.now())), 0xffff_ffff)
}
