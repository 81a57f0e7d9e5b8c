// All that a client needs of Node. A bundler for browsers takes platform.browser.ts in its place, as package.json says.
import { hash } from 'node:crypto'
import { setMaxListeners } from 'node:events'

/** Of the text as UTF-8. */
export const byteLength = (text: string): number => Buffer.byteLength(text)

export const sha256Hex = (text: string): string => hash('sha256', text)

/** Runs the task as soon as the running code is done. */
export const nextTick = (task: () => void): void => process.nextTick(task)

/** Runs the task once what has arrived from the network has been let in. */
export const nextTurn = (task: () => void): void => void setImmediate(task)

/** Lets the program end while the timer runs. */
export const inBackground = (timer: NodeJS.Timeout): NodeJS.Timeout => timer.unref()

export const allowManyListeners = (signal: AbortSignal): void => setMaxListeners(0, signal)
