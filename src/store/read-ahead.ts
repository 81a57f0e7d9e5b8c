// For a reader that takes small pieces of the log in their order: one read then serves dozens of them.
import type { Log } from './log.ts'

const WINDOW_BYTES = 64 * 1024

export class ReadAhead {
  private window: Buffer | undefined
  private start = 0
  private end = 0

  constructor(private readonly log: Log) {}

  /**
   * Bytes that last until the next call, and that the caller must check. Nothing if they were not read before, and the
   * piece that it will want next, at `nextAddress`, does not lie close behind.
   */
  bytesAt(address: number, length: number, nextAddress: number): Buffer | undefined {
    const isHeld = (): boolean => address >= this.start && address + length <= this.end
    if (!isHeld() && nextAddress > address && nextAddress < address + WINDOW_BYTES / 4) this.moveTo(address)
    return isHeld() ? this.window?.subarray(address - this.start, address - this.start + length) : undefined
  }

  private moveTo(address: number): void {
    this.window ??= Buffer.allocUnsafeSlow(WINDOW_BYTES)
    const end = Math.min(address + WINDOW_BYTES, this.log.segmentOf(address)?.end ?? 0)
    const isRead = end > address && this.log.read(address, this.window.subarray(0, end - address))
    this.start = address
    this.end = isRead ? end : address
  }
}
