// A small application of Qdrant's routes, with only what the first release took. Its answers must never change.
import { isDeepStrictEqual } from 'node:util'

const POINTS = 30
const PAGE = 7

interface Page {
  points: Array<{ id: number }>
  next_page_offset: number | null
}

/** Runs the application on a collection of its own, and returns the points that each of its reads gave. */
export async function routeAnswers(url: string): Promise<Record<string, unknown>> {
  const call = async (method: string, path: string, body?: object): Promise<unknown> => {
    const response = await fetch(`${url}/collections/routes${path}`, { method, body: body && JSON.stringify(body) })
    const text = await response.text()
    if (!response.ok) throw new Error(`${method} ${path || '/'} gave ${response.status}: ${text}`)
    return JSON.parse(text).result
  }
  const scroll = async (filter?: object): Promise<unknown> => {
    const points: Page['points'] = []
    for (let offset: number | null | undefined; offset !== null; ) {
      const page = (await call('POST', '/points/scroll', { filter, offset, limit: PAGE, with_vector: true })) as Page
      points.push(...page.points)
      offset = page.next_page_offset
    }
    return points.sort((a, b) => a.id - b.id)
  }
  const of = (user: string): object => ({ must: [{ key: 'user', match: { value: user } }] })
  const points = Array.from({ length: POINTS }, (_, id) => ({
    id,
    vector: [id, 1],
    payload: { user: ['ada', 'bo', 'cy'][id % 3], rank: id },
  }))

  await call('PUT', '', { vectors: { size: 2, distance: 'Dot' }, sparse_vectors: { bm25: { modifier: 'idf' } } })
  await call('PUT', '/index', { field_name: 'user', field_schema: { type: 'keyword', is_tenant: true } })
  await call('PUT', '/points', { points })
  await call('POST', '/points/payload', { filter: of('ada'), payload: { seen: true } })
  await call('PUT', '/points/payload', { points: [1], payload: { user: 'ada' } })
  await call('POST', '/points/payload/delete', { points: [3, 4], keys: ['rank'] })
  await call('POST', '/points/payload/clear', { points: [6] })
  await call('PUT', '/points/vectors', { points: [{ id: 9, vector: [99, 1] }] })
  await call('POST', '/points/delete', { filter: of('cy') })
  const query = { query: [1, 0], filter: of('ada'), limit: 3, with_payload: true, params: { exact: true } }
  const answers = {
    scroll: await scroll(),
    'filtered scroll': await scroll(of('bo')),
    count: await call('POST', '/points/count', { filter: of('ada') }),
    query: await call('POST', '/points/query', query),
  }
  await call('DELETE', '')
  return answers
}

export function routeFaults(expected: Record<string, unknown>, given: Record<string, unknown>): string[] {
  return Object.keys(expected)
    .filter((read) => !isDeepStrictEqual(given[read], expected[read]))
    .map((read) => `the ${read} gave ${JSON.stringify(given[read])}, not ${JSON.stringify(expected[read])}`)
}
