// How a reader refuses. The file's name and the row are added later, in one place.
import { InvalidInputError } from '../core/errors.ts'
import { MAX_DIMENSIONS } from '../core/limits.ts'

/** A fault that is not in the row being read: it is in the given row (from 0), or else in the file as a whole. */
export class FileFault extends InvalidInputError {
  readonly row?: number

  constructor(message: string, row?: number) {
    super(message)
    this.row = row
  }
}

export function refuseRow(cause: string): never {
  throw new InvalidInputError(cause)
}

export function refuseFile(cause: string, row?: number): never {
  throw new FileFault(cause, row)
}

export function checkDimensions(dimensions: number): void {
  if (!(dimensions >= 1 && dimensions <= MAX_DIMENSIONS))
    refuseFile(`its header gives ${dimensions} dimensions, but a vector has 1 to ${MAX_DIMENSIONS}`)
}
