import { allDone, UnderWay } from '../core/collections.ts'
import {
  BusyError,
  MovedError,
  messageOf,
  PreemptedError,
  SemordError,
  StaleEpochError,
  StorageError,
  UnavailableError,
} from '../core/errors.ts'
import type { Key } from '../core/keys.ts'
import { majorityOf, readQuorumOf } from '../core/rows.ts'
import type { Env } from '../core/scheduler.ts'
import type { ArcRef } from '../generated/messages.ts'
import { type Arc, holdersOf, isSilent, type RingPeer, refTo } from './arc.ts'
import { isNetworkFailure, type Messenger } from './messenger.ts'
import type { Router } from './router.ts'

/** An arc, as one scope or shelf uses it. */
export interface Group {
  arc: Arc
  ref: ArcRef
  holders: RingPeer[]
}

export function groupOf(arc: Arc, replicas: number): Group {
  return { arc, ref: refTo(arc, replicas), holders: holdersOf(arc, replicas) }
}

/** How long to keep trying, and who may call it off. */
export interface Patience {
  deadline: number
  firstPauseMs?: number
  signal?: AbortSignal
}

const PASSING = [MovedError, UnavailableError, BusyError, PreemptedError]

function isPassing(error: unknown): boolean {
  return isNetworkFailure(error) || PASSING.some((kind) => error instanceof kind)
}

/** Reads and writes at the holders of keys, through changes of the ring. */
export class Quorum {
  /** Writes, and their calls to holders. A vacuum waits for them. */
  readonly underWay = new UnderWay()
  /** Run when too few holders answer. Resolves to whether the ring has changed for it. */
  makeRoom: (group: Group) => Promise<boolean> = async () => false

  constructor(
    private readonly env: Env,
    private readonly router: Router,
    private readonly messenger: Messenger,
  ) {}

  /** For an operation that a user waits on. */
  patient(signal?: AbortSignal): Patience {
    return { deadline: this.env.scheduler.now() + this.messenger.stretch(this.env.timing.operationMs), signal }
  }

  /** For a read that a user waits on. It gives up sooner, as nothing is left half done. */
  reading(signal?: AbortSignal): Patience {
    return { deadline: this.env.scheduler.now() + this.messenger.stretch(this.env.timing.operationMs) / 3, signal }
  }

  /** For background work, which comes round again anyway. */
  brief(): Patience {
    const { heartbeatMs } = this.env.timing
    return { deadline: this.env.scheduler.now() + heartbeatMs, firstPauseMs: heartbeatMs / 2 }
  }

  /** Repeats the attempt, with growing pauses, while it fails in a way that may pass. */
  async retry<T>(patience: Patience, attempt: () => Promise<T>): Promise<T> {
    const { scheduler, timing, random } = this.env
    for (
      let pauseMs = patience.firstPauseMs ?? timing.heartbeatMs / 100;
      ;
      pauseMs = Math.min(2 * pauseMs, timing.heartbeatMs)
    ) {
      patience.signal?.throwIfAborted()
      try {
        return await attempt()
      } catch (error) {
        if (!isPassing(error)) throw error
        if (scheduler.now() >= patience.deadline) {
          throw error instanceof UnavailableError ? error : new UnavailableError(messageOf(error), { cause: error })
        }
        await scheduler.sleep(pauseMs * (0.5 + random()))
      }
    }
  }

  /** Sorts the items by arc and does the work for each arc. Items whose arc fails are sorted and tried again. */
  async byArc<T>(
    items: readonly T[],
    keyOf: (item: T) => Key,
    replicas: number,
    patience: Patience,
    work: (group: Group, items: T[]) => Promise<void>,
  ): Promise<void> {
    let left = items.map((item) => ({ item, key: keyOf(item) }))
    await this.retry(patience, async () => {
      const parts = new Map<Arc, typeof left>()
      for (const keyed of left) {
        const arc = this.router.known(keyed.key) ?? (await this.router.resolve(keyed.key))
        if (parts.get(arc)?.push(keyed) === undefined) parts.set(arc, [keyed])
      }
      left = []
      const attempts = [...parts].map(async ([arc, part]) => {
        try {
          await work(
            groupOf(arc, replicas),
            part.map(({ item }) => item),
          )
        } catch (error) {
          left = left.concat(part)
          throw error
        }
      })
      await allDone(attempts)
    })
  }

  /** Resolves once a majority has done it, and the other holders that are up have had a fair chance to. */
  write<T>(group: Group, call: (holder: RingPeer) => Promise<T>): Promise<T[]> {
    return this.gather(group, majorityOf(group.holders.length), true, (holder) => this.underWay.track(call(holder)))
  }

  /** Resolves to enough answers that one of them has seen every acknowledged write. */
  read<T>(group: Group, call: (holder: RingPeer) => Promise<T>, good?: (answer: T) => boolean): Promise<T[]> {
    const needed = readQuorumOf(group.holders.length)
    // Of two holders one is enough, but only the other's answer shows a write that failed halfway.
    return this.gather(group, needed, needed < majorityOf(group.holders.length), call, good)
  }

  enough(group: Group, answers: unknown[]): boolean {
    return answers.length >= readQuorumOf(group.holders.length)
  }

  /** The first answer from the holders, asked one after another. */
  async any<T>(group: Group, call: (holder: RingPeer) => Promise<T>): Promise<T> {
    const errors: unknown[] = []
    for (const holder of this.messenger.upFirst(group.holders)) {
      try {
        return await call(holder)
      } catch (error) {
        errors.push(error)
      }
    }
    throw this.failure(group, 0, 1, errors)
  }

  /** Answers that are not `good` count only once no better ones can come. */
  private gather<T>(
    group: Group,
    needed: number,
    waitForRest: boolean,
    call: (holder: RingPeer) => Promise<T>,
    good: (answer: T) => boolean = () => true,
  ): Promise<T[]> {
    const { scheduler, timing } = this.env
    const began = scheduler.now()
    const open = new Set(group.holders)
    const answers: T[] = []
    const errors: unknown[] = []
    return new Promise((resolve, reject) => {
      let cancelWait: (() => void) | undefined
      const finish = (): void => {
        cancelWait?.()
        resolve([...answers])
      }
      const check = (): void => {
        if (answers.length + open.size < needed) reject(this.failure(group, answers.length, needed, errors))
        if (answers.length < needed) return
        const awaited = [...open].filter((peer) => this.messenger.isUp(peer))
        if (awaited.length === 0 || (!waitForRest && answers.filter(good).length >= needed)) finish()
        else {
          const giveUp = (): void => {
            for (const peer of open) this.messenger.avoid(peer)
            finish()
          }
          cancelWait ??= scheduler.after(
            2 * (this.messenger.stretch(timing.hedgeMs) + scheduler.now() - began),
            giveUp,
            finish,
          )
        }
      }
      // The only copy is better waited for.
      if (group.holders.length > 1 && group.holders.filter((peer) => !isSilent(peer)).length < needed) {
        const moved = (hasChanged: boolean): void => {
          if (!hasChanged) return
          this.router.cache.expire(group.arc)
          reject(new MovedError('a holder has stopped'))
        }
        scheduler.spawn('make room', this.makeRoom(group).then(moved))
      }
      for (const holder of group.holders) {
        call(holder)
          .then(
            (answer) => answers.push(answer),
            (error: unknown) => {
              if (error instanceof MovedError || isNetworkFailure(error)) this.doubt(group, holder, error)
              errors.push(error)
            },
          )
          .then(() => {
            open.delete(holder)
            check()
          })
      }
    })
  }

  /** A holder that refuses, or that cannot be reached though it was up, suggests that the arc has changed. */
  private doubt({ arc }: Group, holder: RingPeer, error: unknown): void {
    if (error instanceof MovedError || !isSilent(holder)) this.router.cache.expire(arc)
  }

  private failure({ arc, holders }: Group, answered: number, needed: number, errors: unknown[]): unknown {
    this.router.cache.expire(arc)
    const lasting = errors.filter((error) => !isPassing(error))
    const decisive = lasting.find((error) => error instanceof StaleEpochError || !(error instanceof StorageError))
    if (decisive !== undefined) return decisive
    if (lasting.length > holders.length - needed) return lasting[0]
    const cause = errors.find((error) => error instanceof SemordError)
    const counts = `${needed} of the ${holders.length} holders of a part of the ring must answer, and ${answered} did`
    return new UnavailableError(`${counts}: ${messageOf(cause)}`, { cause })
  }
}
