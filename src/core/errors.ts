/** The base of every error that Semord raises. `code` is stable; the message is for people. */
export class SemordError extends Error {
  readonly code: string

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options)
    this.name = new.target.name
    this.code = code
  }
}

export type SemordErrorClass = new (message: string, options?: ErrorOptions) => SemordError

const classesByCode = new Map<string, () => SemordErrorClass>()

function coded(code: string, self: () => SemordErrorClass): SemordErrorClass {
  classesByCode.set(code, self)
  return class extends SemordError {
    constructor(message: string, options?: ErrorOptions) {
      super(code, message, options)
    }
  }
}

/** An argument, record or message breaks a rule or a limit. Nothing of the call was stored. */
export class InvalidInputError extends coded('ERR_INVALID_INPUT', (): SemordErrorClass => InvalidInputError) {}

export class ScopeNotFoundError extends coded('ERR_SCOPE_NOT_FOUND', (): SemordErrorClass => ScopeNotFoundError) {}

/** The scope is there already, or is there with other settings than those asked for. */
export class ScopeExistsError extends coded('ERR_SCOPE_EXISTS', (): SemordErrorClass => ScopeExistsError) {}

/** The scope of a handle has lost its name to another, which was created apart from it. Its records are kept. */
export class ScopeConflictError extends coded('ERR_SCOPE_CONFLICT', (): SemordErrorClass => ScopeConflictError) {}

/** There is no record to update. */
export class NotFoundError extends coded('ERR_NOT_FOUND', (): SemordErrorClass => NotFoundError) {}

/** The record does not have the version that was named. Nothing was changed. */
export class ConflictError extends coded('ERR_CONFLICT', (): SemordErrorClass => ConflictError) {}

/** A peer could not be dialled, or its connection broke. */
export class UnreachableError extends coded('ERR_UNREACHABLE', (): SemordErrorClass => UnreachableError) {
  /** It could not be dialled, so the call is known to have had no effect. */
  unsent = false
}

export class TimeoutError extends coded('ERR_TIMEOUT', (): SemordErrorClass => TimeoutError) {}

/** Too few holders answered. A write may or may not have applied; repeating it is safe. */
export class UnavailableError extends coded('ERR_UNAVAILABLE', (): SemordErrorClass => UnavailableError) {}

/** A queue or a rate limit is full. The call changed nothing, and may be repeated after a pause. */
export class BusyError extends coded('ERR_BUSY', (): SemordErrorClass => BusyError) {}

export class ForbiddenError extends coded('ERR_FORBIDDEN', (): SemordErrorClass => ForbiddenError) {}

/** The disk is full or failing, or the data folder is in use. */
export class StorageError extends coded('ERR_STORAGE', (): SemordErrorClass => StorageError) {}

/** A data folder or an epoch is damaged, or was written by a newer version; or a peer is too old for the call. */
export class FormatError extends coded('ERR_FORMAT', (): SemordErrorClass => FormatError) {}

/** An address could not be listened on. */
export class ListenError extends coded('ERR_LISTEN', (): SemordErrorClass => ListenError) {}

export class ClosedError extends coded('ERR_CLOSED', (): SemordErrorClass => ClosedError) {}

/** Between peers: the caller's view of the ring is not the receiver's. */
export class MovedError extends coded('ERR_MOVED', (): SemordErrorClass => MovedError) {}

/** Between peers: the epoch named is not one that the receiver accepts for this call. */
export class StaleEpochError extends coded('ERR_STALE_EPOCH', (): SemordErrorClass => StaleEpochError) {}

/** Between peers: a round of an edit has been overtaken by a later one. */
export class PreemptedError extends coded('ERR_PREEMPTED', (): SemordErrorClass => PreemptedError) {}

/** Rebuilds an error that crossed the wire. */
export function errorFromCode(code: string, message: string): SemordError {
  const Class = classesByCode.get(code)?.()
  return Class === undefined ? new SemordError(code, message) : new Class(message)
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
