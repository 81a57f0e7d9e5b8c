// One round: changed frames go through the wire's decoders and gate to real peers, and changed epochs to their parser.
// The peers run on the simulator's network, so no address that a mutation makes up is ever dialled.
import { SemordError } from '../../src/core/errors.ts'
import { type AnyMethod, methods } from '../../src/core/methods.ts'
import type { Random } from '../../src/core/ports.ts'
import { seededRandom } from '../../src/core/random.ts'
import { sha256 } from '../../src/core/sha256.ts'
import { Scope } from '../../src/directory/scope-entry.ts'
import { openEpoch, sealEpoch } from '../../src/epoch/epoch.ts'
import { EpochBody, Frame, SignedEpoch } from '../../src/generated/messages.ts'
import { answer, Running } from '../../src/wire/answering.ts'
import { decodeBounded } from '../../src/wire/decode.ts'
import { Gate } from '../../src/wire/gate.ts'
import { ownMethods } from '../../src/wire/own-methods.ts'
import { simIdentity } from '../sim/identity.ts'
import { type Corpus, DIMENSIONS, gatherCorpus, RECORDS, type Sample } from './corpus.ts'
import { mutateBytes, mutateMessage, pick } from './mutate.ts'

const AT_ONCE = 500
const BATCH_MS = 200
const ANSWER_MS = 600_000
// Background work, such as repair, meets what the frames left behind.
const DRAIN_MS = 15_000
const DIGEST_BYTES = 32
const SETTINGS = { dimensions: DIMENSIONS, metric: '', replicas: 0, recordsPerPeer: 0 }
const USUAL_WEIGHT = 100
/** Calls that train, fan out or make scopes cost as much as hundreds of others. After `leave` nothing is left to fuzz. */
const WEIGHTS: Partial<Record<string, number>> = {
  ...{ leave: 0, retrain: 1, review: 2, prime: 2, dropScope: 1, status: 1, peerStatus: 1, forget: 2 },
  ...{ createScope: 3, registerScope: 3, label: 5, announce: 10, catalogue: 20, diff: 30 },
  ...{ createConfigured: 1, configure: 1, audit: 30 },
  ...{ upsert: 20, delete: 10, count: 10, scan: 10, get: 20 },
}

export interface Outcome {
  /** How often each error code, or "ok", came back. */
  answers: Map<string, number>
  /** What no input should cause: exceptions that are no SemordError, errors in a log, and lost records. */
  faults: string[]
}

function note({ answers, faults }: Outcome, what: string, error?: unknown): void {
  const code = error === undefined ? 'ok' : error instanceof SemordError ? error.code : 'fault'
  answers.set(code, (answers.get(code) ?? 0) + 1)
  if (code === 'fault') faults.push(`${what}: ${(error as Error)?.stack ?? error}`)
}

function changedFrame(method: AnyMethod, { request }: Sample, random: Random): Uint8Array {
  const frame = (body: Uint8Array): Uint8Array => Frame.encode({ id: 1, method: method.number, body, timeoutMs: 5000 })
  const kind = random()
  if (kind < 0.5) {
    let changed = request
    do changed = mutateMessage(changed, random)
    while (random() < 0.4)
    try {
      return frame(method.request.encode(changed))
    } catch {
      // An enum was given a name that has no number. Changed bytes reach those fields too.
    }
  }
  const body = method.request.encode(request)
  return kind < 0.85 ? frame(mutateBytes(body, random)) : mutateBytes(frame(body), random)
}

async function fuzzFrames(
  corpus: Corpus,
  count: number,
  asMember: boolean,
  random: Random,
  outcome: Outcome,
): Promise<void> {
  const { swarm, samples } = corpus
  const gate = new Gate('sim', () => (asMember ? 'member' : 'writer'), 1e9)
  const chosen = [...samples.keys()].filter((method) => asMember || method.role !== 'member')
  const weighted = chosen.flatMap((method) => Array(WEIGHTS[method.name] ?? USUAL_WEIGHT).fill(method))
  const send = async (method: AnyMethod, sample: Sample): Promise<void> => {
    const frame = decodeBounded(Frame, changedFrame(method, sample, random), 'frame')
    const origin = { from: sample.from.id, protocol: method.protocol, swarm: asMember ? 'sim' : undefined }
    const admitted = gate.admit(origin, frame.method, 0)
    if (admitted === methods.leave || admitted === ownMethods.carry) return
    await answer(sample.to.peer.dispatch, admitted, frame.body, new Running(origin, [], 0, frame.timeoutMs))
  }
  let open = 0
  for (let sent = 0; sent < count; await swarm.runFor(BATCH_MS)) {
    for (const end = Math.min(count, sent + AT_ONCE); sent < end; sent++) {
      const method: AnyMethod = pick(weighted, random)
      open++
      send(method, pick(samples.get(method) as Sample[], random))
        .then(
          () => note(outcome, method.name),
          (error) => note(outcome, method.name, error),
        )
        .finally(() => open--)
    }
  }
  await swarm.until(() => open === 0, 'answers', ANSWER_MS).catch(() => outcome.faults.push('a call never ended'))
  await swarm.runFor(DRAIN_MS)
}

async function fuzzEpochs({ swarm }: Corpus, count: number, random: Random, outcome: Outcome): Promise<void> {
  const [{ id, operate }] = swarm.peers
  const identity = simIdentity(id)
  const { entries } = await operate(methods.registerScope, { scope: 'fuzzed', exclusive: false, settings: SETTINGS })
  const scope = new Scope(entries[0])
  let bytes: Uint8Array | undefined
  for (const peer of swarm.peers)
    bytes ??= (await peer.operate(methods.body, { scope: scope.id, tag: scope.active.tag, offset: 0 }).catch(() => {}))
      ?.bytes
  const body = EpochBody.decode(SignedEpoch.decode(bytes as Uint8Array).body)

  // Most changes are digested and signed anew, or they would get no further than those two checks.
  const changed = async (): Promise<Parameters<typeof openEpoch>> => {
    const kind = random()
    if (kind < 0.1) {
      const damaged = mutateBytes(bytes as Uint8Array, random)
      return [identity, scope, { ...scope.active, digest: sha256(damaged) }, damaged]
    }
    const model = mutateBytes(body.model.subarray(0, -DIGEST_BYTES), random, kind < 0.6)
    const fields = kind < 0.7 ? { ...body, model: Buffer.concat([model, sha256(model)]) } : mutateMessage(body, random)
    const sealed = await sealEpoch(identity, { ...(fields as EpochBody), number: body.number })
    return [identity, scope, sealed.ref, sealed.bytes]
  }
  for (let i = 0; i < count; i++) {
    try {
      const epoch = await openEpoch(...(await changed()))
      const vector = Float32Array.from({ length: DIMENSIONS }, random)
      epoch.keyOf(vector)
      for (const region of epoch.trained?.model.rank(vector).regions ?? []) epoch.massIn(epoch.regionRange(region))
      note(outcome, 'epoch')
    } catch (error) {
      note(outcome, 'epoch', error)
    }
  }
}

/** Members are trusted, so their frames may spoil data. A client's must not touch what they do not name. */
export async function fuzzRound(seed: number, frames: number, epochs: number): Promise<Outcome> {
  const random = seededRandom(seed)
  const outcome: Outcome = { answers: new Map(), faults: [] }
  const corpus = await gatherCorpus(seed)
  const { swarm, logged } = corpus
  const asMember = seed % 4 !== 0
  await fuzzEpochs(corpus, epochs, random, outcome)
  await fuzzFrames(corpus, frames, asMember, random, outcome)
  if (!asMember) {
    const { count } = await swarm.peers[1].operate(methods.count, { scope: 'left alone', filter: '' })
    if (count !== RECORDS) outcome.faults.push(`a scope that no frame named has ${count} of ${RECORDS} records`)
  }
  outcome.faults.push(...logged, ...swarm.errors.map((error) => `in the background: ${(error as Error)?.stack}`))
  await swarm.close()
  return outcome
}
