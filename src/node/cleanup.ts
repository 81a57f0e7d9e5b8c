/** Undoes what was set up, last first, whether a start failed halfway or a peer is being closed. */
export class Cleanup {
  private readonly steps: Array<() => unknown> = []
  private running?: Promise<void>

  add(step: () => unknown): void {
    this.steps.push(step)
  }

  /** Runs every step once, even after one fails, and then rejects with the first failure. */
  run(): Promise<void> {
    this.running ??= this.runSteps()
    return this.running
  }

  /** Runs a start, and undoes all of it if it fails. */
  async guard<T>(start: () => Promise<T>): Promise<T> {
    try {
      return await start()
    } catch (error) {
      await this.run().catch(() => {})
      throw error
    }
  }

  private async runSteps(): Promise<void> {
    const failures: unknown[] = []
    for (const step of this.steps.toReversed()) {
      try {
        await step()
      } catch (error) {
        failures.push(error)
      }
    }
    if (failures.length > 0) throw failures[0]
  }
}
