import { setTimeout as sleep } from 'node:timers/promises'

/** Resolves to the condition's first truthy value. One that throws has not been met yet, so it may use `assert`. */
export async function waitFor<T>(condition: () => T | Promise<T>, what = String(condition), timeoutMs = 30_000) {
  const deadline = Date.now() + timeoutMs
  for (let pauseMs = 5; ; pauseMs = Math.min(pauseMs * 1.5, 200)) {
    let cause
    try {
      const value = await condition()
      if (value) return value
    } catch (error) {
      cause = error
    }
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}${cause ? `: ${cause}` : ''}`, { cause })
    await sleep(pauseMs)
  }
}
