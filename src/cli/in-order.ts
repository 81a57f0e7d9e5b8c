/**
 * Runs the work on up to `atOnce` values at a time, and hands each result on in the order of the values, as soon
 * as its turn has come. After a failure of either side, all that came before it is still handed on.
 */
export async function inOrder<T, R>(
  values: AsyncIterable<T>,
  atOnce: number,
  work: (value: T) => Promise<R>,
  take: (result: R, value: T) => Promise<void> | void,
): Promise<void> {
  const turns: Promise<void>[] = []
  let last: Promise<void> = Promise.resolve()
  try {
    for await (const value of values) {
      const result = work(value)
      last = last.then(async () => take(await result, value))
      // Either failure is met when its turn is awaited.
      result.catch(() => {})
      last.catch(() => {})
      if (turns.push(last) >= atOnce) await turns.shift()
    }
  } finally {
    await last
  }
}
