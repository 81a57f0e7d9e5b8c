import type { Cancel, Clock } from '../core/ports.ts'

// Node fires a longer timer at once.
const MAX_TIMER_MS = 2 ** 31 - 1

function after(delayMs: number, callback: () => void): Cancel {
  if (delayMs <= 0) {
    const immediate = setImmediate(callback)
    return () => clearImmediate(immediate)
  }
  let timer: NodeJS.Timeout
  const wait = (leftMs: number): void => {
    timer = leftMs > MAX_TIMER_MS ? setTimeout(wait, MAX_TIMER_MS, leftMs - MAX_TIMER_MS) : setTimeout(callback, leftMs)
  }
  wait(delayMs)
  return () => clearTimeout(timer)
}

export const systemClock: Clock = { wallMs: () => Date.now(), elapsedMs: () => performance.now(), after }
