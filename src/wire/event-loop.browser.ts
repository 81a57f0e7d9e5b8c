import type * as node from './event-loop.ts'

export const nextTick: typeof node.nextTick = (task) => queueMicrotask(task)

// A timer would wait for a second or more in a hidden tab.
const tasks: Array<() => void> = []
let turns: MessageChannel | undefined

export const nextTurn: typeof node.nextTurn = (task) => {
  if (turns === undefined) {
    turns = new MessageChannel()
    turns.port1.onmessage = () => tasks.shift()?.()
  }
  tasks.push(task)
  turns.port2.postMessage(undefined)
}

export const inBackground: typeof node.inBackground = (timer) => timer

export const allowManyListeners: typeof node.allowManyListeners = () => {}
