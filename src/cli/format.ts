import type { Hit, StoredRecord, StoredVectors } from '../api/types.ts'
import { type Payload, stringifyJson } from '../core/json.ts'

const PAYLOAD_WIDTH = 80
// Up to here a float32 holds every integer.
const EXACT_INTEGERS = 2 ** 24

export function grouped(count: number): string {
  return count.toLocaleString('en-US')
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`
}

export function bytes(count: number): string {
  return count < 1e6 ? `${Math.round(count / 1e3)} kB` : `${grouped(Math.round(count / 1e6))} MB`
}

export function bar(share: number, width: number): string {
  const filled = Math.round((share || 0) * width)
  return '█'.repeat(filled) + '░'.repeat(width - filled)
}

/** PeerIds all begin alike. */
export function shortPeerId(peerId: string): string {
  return `…${peerId.slice(-6)}`
}

export function shortPayload(payload: Payload): string {
  const text = stringifyJson(payload)
  if (text === '{}') return ''
  return text.length > PAYLOAD_WIDTH ? `${[...text.slice(0, PAYLOAD_WIDTH)].slice(0, -1).join('')}…` : text
}

/** Few digits that read back as the same float32: 0.1, not 0.10000000149011612. */
export function float32Text(value: number): string {
  if (Object.is(value, -0)) return '-0.0'
  if (Number.isInteger(value) && Math.abs(value) <= EXACT_INTEGERS) return String(value)
  for (let digits = 6; digits < 9; digits++) {
    const short = Number(value.toPrecision(digits))
    if (Math.fround(short) === value) return String(short)
  }
  return String(Number(value.toPrecision(9)))
}

function vectorText(vector: Float32Array): string {
  return `[${Array.from(vector, float32Text).join(',')}]`
}

function vectorsText(vectors: StoredVectors): string {
  const entries = Object.entries(vectors).map(([name, it]) => {
    const text = 'indices' in it ? `{"indices":[${it.indices}],"values":${vectorText(it.values)}}` : vectorText(it)
    return `${JSON.stringify(name)}:${text}`
  })
  return `{${entries}}`
}

export function recordJson({ id, vector, vectors, payload, version }: StoredRecord): string {
  const fields = [
    `"id":${JSON.stringify(id)}`,
    ...(vector.length === 0 ? [] : [`"vector":${vectorText(vector)}`]),
    ...(vectors === undefined ? [] : [`"vectors":${vectorsText(vectors)}`]),
    `"payload":${stringifyJson(payload)}`,
    ...(version === undefined ? [] : [`"version":${JSON.stringify(version)}`]),
  ]
  return `{${fields}}`
}

export function withShortVectors(hit: Pick<Hit, 'vector' | 'vectors'>): object {
  const { vector, vectors } = hit
  return {
    ...hit,
    ...(vector && { vector: JSON.parse(vectorText(vector)) }),
    ...(vectors && { vectors: JSON.parse(vectorsText(vectors)) }),
  }
}

/** The line under an answer. */
export function summaryOf(
  found: string,
  answer: { peersContacted: number; ms: number; partial: boolean },
  more: string = '',
): string {
  const summary = `${found} from ${counted(answer.peersContacted, 'peer')} in ${answer.ms.toFixed(1)} ms${more}.`
  return answer.partial
    ? `${summary} PARTIAL: a part of the scope could not be searched; see \`semord status\`.`
    : summary
}
