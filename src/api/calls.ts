import { BusyError, InvalidInputError, TimeoutError, UnavailableError } from '../core/errors.ts'
import { BATCH_BYTES, BATCH_ROWS } from '../core/limits.ts'
import type { Operate } from '../core/rpc.ts'
import { shown } from './input.ts'

const FIRST_PAUSE_MS = 20
const LONGEST_PAUSE_MS = 1000
// A peer that is linking a large backlog into its index pushes back for a long while, and rightly.
const BUSY_PATIENCE_MS = 120_000

/** Rejects with the signal's own reason, as every other call does. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted()
  await new Promise<void>((resolve) => {
    const end = (): void => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', end)
      resolve()
    }
    const timer = setTimeout(end, ms)
    signal?.addEventListener('abort', end)
  })
  signal?.throwIfAborted()
}

/** Repeats the calls that a peer turns away as busy. They changed nothing, so that is safe. */
export function patiently(operate: Operate): Operate {
  return async (method, request, signal) => {
    let waitedMs = 0
    for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(pauseMs * 2, LONGEST_PAUSE_MS)) {
      signal?.throwIfAborted()
      try {
        return await operate(method, request, signal)
      } catch (error) {
        if (!(error instanceof BusyError) || waitedMs >= BUSY_PATIENCE_MS) throw error
      }
      // At random, so that callers who were refused together do not return together.
      await pause(pauseMs * (0.5 + Math.random()), signal)
      waitedMs += pauseMs
    }
  }
}

/** Calls back for each answer that says it is stale, before the caller gets that. */
export function noticingStale(operate: Operate, onStale: () => void): Operate {
  if (typeof onStale !== 'function') throw new InvalidInputError(`watching needs a function, not ${shown(onStale)}`)
  return async (method, request, signal) => {
    const response = await operate(method, request, signal)
    if ((response as { stale?: boolean }).stale === true) onStale()
    return response
  }
}

/** Resolves to nothing where the swarm could not answer just now, but may later. */
export async function ifAvailable<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call
  } catch (error) {
    if (error instanceof UnavailableError || error instanceof TimeoutError) return undefined
    throw error
  }
}

/** Splits the values so that each part fits a frame. */
export function batchesOf<T>(values: readonly T[], bytesOf: (value: T) => number): T[][] {
  const batches: T[][] = []
  let bytes = 0
  for (const value of values) {
    const last = batches.at(-1)
    if (last === undefined || bytes >= BATCH_BYTES || last.length >= BATCH_ROWS) {
      batches.push([value])
      bytes = 0
    } else last.push(value)
    bytes += bytesOf(value)
  }
  return batches
}

/** Maps a few values at a time. After a failure it starts no more, and rejects once those under way have ended. */
export async function mapSome<T, R>(values: readonly T[], atOnce: number, map: (value: T) => Promise<R>): Promise<R[]> {
  const results: R[] = []
  const failures: unknown[] = []
  let next = 0
  const work = async (): Promise<void> => {
    while (next < values.length && failures.length === 0) {
      const index = next++
      try {
        results[index] = await map(values[index])
      } catch (error) {
        failures.push(error)
      }
    }
  }
  await Promise.all(Array.from({ length: Math.min(atOnce, values.length) }, work))
  if (failures.length > 0) throw failures[0]
  return results
}
