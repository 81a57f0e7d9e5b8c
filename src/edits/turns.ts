/** Has work on the same keys take turns. It queues for all its keys at once, so that no two can wait for each other. */
export class Turns {
  private readonly last = new Map<string, Promise<unknown>>()

  async take<T>(keys: string[], work: () => Promise<T>): Promise<T> {
    const turn = Promise.allSettled(new Set(keys.map((key) => this.last.get(key)))).then(work)
    for (const key of keys) this.last.set(key, turn)
    try {
      return await turn
    } finally {
      for (const key of keys) if (this.last.get(key) === turn) this.last.delete(key)
    }
  }
}
