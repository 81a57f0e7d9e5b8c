// Node's event loop. A bundler for browsers takes event-loop.browser.ts in its place, as package.json says.
import { setMaxListeners } from 'node:events'

/** Runs the task as soon as the running code is done. */
export const nextTick = (task: () => void): void => process.nextTick(task)

/** Runs the task once what has arrived from the network has been let in. */
export const nextTurn = (task: () => void): void => void setImmediate(task)

/** Lets the program end while the timer runs. */
export const inBackground = (timer: NodeJS.Timeout): NodeJS.Timeout => timer.unref()

export const allowManyListeners = (signal: AbortSignal): void => setMaxListeners(0, signal)
