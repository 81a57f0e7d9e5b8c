import type { Method } from './methods.ts'

/** Whom to call. Addresses are multiaddrs without the final `/p2p/<id>`. */
export interface Contact {
  id: string
  addresses: string[]
}

export interface CallOptions {
  timeoutMs: number
  signal?: AbortSignal
}

export interface CallContext {
  /** The caller's authenticated PeerId. */
  from: string
  /** Aborts when the caller cancels or goes away. Reading it may cost an allocation. */
  readonly signal?: AbortSignal
}

/** Answers calls. The wire has checked the caller's role; everything in the request is still unchecked. */
export type Dispatch = <Req, Res>(method: Method<Req, Res>, request: Req, context: CallContext) => Promise<Res>

/** Carries out whole operations: on this process's own peer, or through a remote one. */
export type Operate = <Req, Res>(method: Method<Req, Res>, request: Req, signal?: AbortSignal) => Promise<Res>

export interface Rpc {
  /** Where others reach this peer. */
  addresses(): string[]
  /**
   * Rejects with the handler's SemordError, with UnreachableError or TimeoutError, or with the signal's reason.
   * Never retries. Never used for calls to oneself.
   */
  call<Req, Res>(peer: Contact, method: Method<Req, Res>, request: Req, options: CallOptions): Promise<Res>
  /**
   * Peers to join through, found anew on each call: bootstrap addresses that answer, and whatever discovery
   * has turned up. May include this peer. Never rejects.
   */
  seeds(): Promise<Contact[]>
}
