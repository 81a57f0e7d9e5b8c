const [HELD, EXITING] = [0, 1]
const LONGEST_WAIT_MS = 2000

/**
 * `process.exit()` stops threads wherever they are, and hnswlib aborts the process if that is inside one of its calls.
 * So a thread holds this latch for those calls, and the exit waits for it.
 */
export class ExitLatch {
  constructor(readonly state: Int32Array = new Int32Array(new SharedArrayBuffer(8))) {}

  /** On the thread. Never returns once the process is exiting. */
  hold<T>(work: () => T): T {
    Atomics.store(this.state, HELD, 1)
    if (Atomics.load(this.state, EXITING) === 1) {
      this.release()
      Atomics.wait(this.state, EXITING, 1)
    }
    try {
      return work()
    } finally {
      this.release()
    }
  }

  /** On the thread's parent, as the process exits. */
  shut(): void {
    Atomics.store(this.state, EXITING, 1)
    Atomics.wait(this.state, HELD, 1, LONGEST_WAIT_MS)
  }

  private release(): void {
    Atomics.store(this.state, HELD, 0)
    Atomics.notify(this.state, HELD)
  }
}
