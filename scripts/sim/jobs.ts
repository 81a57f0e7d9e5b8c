// Spreads seeds over processes of this same program, which take the next whenever they are free.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'

export const isJob = process.send !== undefined

/** In a job: works on the seeds that it is sent, until its parent lets go. */
export function serve<Result>(work: (seed: number) => Promise<Result>): void {
  process.on('message', async (seed: number) => process.send?.(await work(seed)))
}

export async function spread<Result>(seeds: number[], jobs: number, take: (result: Result) => void): Promise<void> {
  const left = seeds.toReversed()
  const job = async (): Promise<void> => {
    const child = fork(fileURLToPath(import.meta.url), process.argv.slice(2))
    const ended = new AbortController()
    child.once('exit', () => ended.abort())
    for (let seed = left.pop(); seed !== undefined; seed = left.pop()) {
      child.send(seed)
      const [result] = await once(child, 'message', { signal: ended.signal }).catch(() => {
        throw new Error(`the process that ran seed ${seed} has died`)
      })
      take(result)
    }
    child.disconnect()
  }
  await Promise.all(Array.from({ length: jobs }, job))
}
