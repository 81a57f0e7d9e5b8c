// Records with words and several vectors, and what searches must give for them, computed the plain way.
import assert from 'node:assert/strict'
import { seededRandom } from '../../src/core/random.ts'

export const SETTINGS = {
  dimensions: 3,
  keywords: 'text',
  vectors: { title: { dimensions: 2, metric: 'dot' } },
  sparse: { terms: { idf: true }, raw: {} },
}

/** Each lacks each of its parts one time in six. Low words and indices are the commoner. */
export function documents(count, seed = 1) {
  const random = seededRandom(seed)
  const below = (limit) => Math.floor(limit * random() ** 2)
  const floats = (length) => Float32Array.from({ length }, () => random() - 0.3)
  const sometimes = (value) => (random() < 1 / 6 ? undefined : value)
  const sparse = () => {
    const indices = [...new Set(Array.from({ length: 1 + below(6) }, () => below(30)))].sort((a, b) => a - b)
    return { indices: Uint32Array.from(indices), values: floats(indices.length) }
  }
  const given = (object) => Object.fromEntries(Object.entries(object).filter(([, value]) => value !== undefined))
  return Array.from({ length: count }, (_, n) => {
    const text = Array.from({ length: 1 + below(20) }, () => `w${below(40)}`).join(' ')
    return given({
      id: `r${n}`,
      vector: sometimes(floats(3)),
      vectors: given({ title: sometimes(floats(2)), terms: sometimes(sparse()), raw: sometimes(sparse()) }),
      payload: given({ user: `u${n % 7}`, text: sometimes(text) }),
    })
  })
}

const total = (numbers) => numbers.reduce((sum, number) => sum + number, 0)
const idf = (records, having) => Math.log(1 + (records - having + 0.5) / (having + 0.5))
const ranked = (hits) => hits.sort((a, b) => b.score - a.score || (a.id < b.id ? -1 : 1))

function byWords(records, query) {
  const texts = records.filter(({ payload }) => payload.text).map(({ id, payload }) => [id, payload.text.split(' ')])
  const mean = total(texts.map(([, words]) => words.length)) / texts.length
  const rarity = (word) => idf(texts.length, texts.filter(([, words]) => words.includes(word)).length)
  const sought = [...new Set(query.split(' '))].map((word) => [word, rarity(word)])
  return texts.flatMap(([id, words]) => {
    const score = total(
      sought.map(([word, weight]) => {
        const times = words.filter((it) => it === word).length
        return (weight * times * 2.2) / (times + 1.2 * (0.25 + (0.75 * words.length) / mean))
      }),
    )
    return score > 0 ? { id, score } : []
  })
}

function bySparse(records, using, { indices, values }) {
  const having = records.filter(({ vectors }) => vectors[using]).map(({ id, vectors }) => [id, vectors[using]])
  const count = (index) => having.filter(([, own]) => own.indices.includes(index)).length
  const weights = indices.map((index, i) => values[i] * (using === 'terms' ? idf(having.length, count(index)) : 1))
  return having.flatMap(([id, own]) => {
    const places = indices.map((index) => own.indices.indexOf(index))
    const score = total(places.map((place, i) => (place < 0 ? 0 : own.values[place] * weights[i])))
    return places.some((place) => place >= 0) ? { id, score } : []
  })
}

function byDense(records, using, query) {
  return records.flatMap(({ id, vector, vectors }) => {
    const own = using === undefined ? vector : vectors[using]
    if (own === undefined) return []
    const parts = query.map((x, i) => (using === undefined ? x - own[i] : x * own[i]))
    return { id, score: using === undefined ? -Math.hypot(...parts) : total(parts) }
  })
}

/** Every hit of one list, best first. `user` stands for a filter, which no statistics heed. */
export function expected(records, { words, using, vector, user }) {
  const all =
    words !== undefined ? byWords(records, words) : (Array.isArray(vector) ? byDense : bySparse)(records, using, vector)
  const passing = new Set(records.filter((it) => user === undefined || it.payload.user === user).map(({ id }) => id))
  return ranked(all.filter(({ id }) => passing.has(id)))
}

export const QUERIES = [
  { words: 'w0 w7 w31' },
  { words: 'w3 w39 unknown', user: 'u2' },
  { using: 'terms', vector: { indices: [20, 1, 4], values: [2, 0.5, -1] } },
  { using: 'raw', vector: { indices: [0, 9], values: [1, 3] }, user: 'u5' },
  { using: 'title', vector: [0.5, -1] },
  { vector: [0.25, 0, 0.5], user: 'u1' },
]

export const optionsOf = ({ user, ...query }) => ({
  ...query,
  exact: true,
  filter: user && { must: { key: 'user', match: { value: user } } },
})

/** Hits whose scores differ by rounding alone may change places. */
export function assertHits(hits, all, k, label = '') {
  const isNear = (a, b) => Math.abs(a - b) <= 1e-5 * Math.max(1, Math.abs(a))
  assert.equal(new Set(hits.map(({ id }) => id)).size, Math.min(k, all.length), label)
  for (const [place, { id, score }] of hits.entries()) {
    const own = all.find((hit) => hit.id === id)?.score
    assert.ok(isNear(score, own) && isNear(score, all[place].score), `${label}: ${id} has ${score}, not ${own}`)
  }
}

/** Resolves to the hits of each query. */
export async function assertSearches(scope, records) {
  const answers = []
  for (const query of QUERIES) {
    const { hits, partial } = await scope.search({ ...optionsOf(query), k: 15 })
    assert.equal(partial, false)
    assertHits(hits, expected(records, query), 15, JSON.stringify(query))
    answers.push(hits)
  }
  return answers
}
