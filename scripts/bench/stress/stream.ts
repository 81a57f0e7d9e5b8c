import type { Scope } from '../../../src/api/scope.ts'
import type { QueryResult } from '../../../src/api/types.ts'
import { messageOf } from '../../../src/core/errors.ts'
import { quantile } from '../../../src/vhash/score.ts'
import type { Queries } from '../common/data.ts'
import { type Quality, qualityOf, type Spread, spreadOf } from '../common/measures.ts'
import type { Testbed } from './testbed.ts'

export interface Served extends Quality, Spread {
  queries: number
  failed: number
  /** Answers that had an id twice. */
  repeats: number
  p99: number
}

/** Queries that arrive at a steady rate, at the ingress peers in turn, whether or not earlier ones have been answered. */
export class QueryStream {
  private constructor(
    private readonly bed: Testbed,
    private readonly scopes: Scope[],
    private readonly perSecond: number,
  ) {}

  static async through(bed: Testbed, peers: number[], scope: string, perSecond: number): Promise<QueryStream> {
    return new QueryStream(bed, await Promise.all(peers.map((peer) => bed.database(peer).scope(scope))), perSecond)
  }

  /** Asks the queries in order, round and round, until `enough` says so; by default, each once. */
  async run({ vectors, truth }: Queries, enough = (sent: number): boolean => sent === vectors.length): Promise<Served> {
    const { bed, scopes } = this
    const answered: Array<{ result: QueryResult; truth: number[]; ms: number }> = []
    const ask = async (number: number): Promise<void> => {
      const began = bed.nowMs()
      const query = number % vectors.length
      try {
        const result = await scopes[number % scopes.length].query(vectors[query])
        answered.push({ result, truth: truth[query], ms: bed.nowMs() - began })
      } catch (error) {
        console.error(`a query failed: ${messageOf(error)}`)
      }
    }
    const asked: Array<Promise<void>> = []
    const began = bed.nowMs()
    while (!enough(asked.length)) {
      asked.push(ask(asked.length))
      await bed.sleep(Math.max(0, began + (1000 * asked.length) / this.perSecond - bed.nowMs()))
    }
    await Promise.all(asked)

    const results = answered.map(({ result }) => result)
    const times = answered.map(({ ms }) => ms)
    const truths = answered.map((each) => each.truth)
    return {
      queries: asked.length,
      failed: asked.length - answered.length,
      repeats: results.filter(({ hits }) => new Set(hits.map(({ id }) => id)).size < hits.length).length,
      ...qualityOf(results, truths),
      ...spreadOf(times),
      p99: quantile(times, 0.99),
    }
  }
}
