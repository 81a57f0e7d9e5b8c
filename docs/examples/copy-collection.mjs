// Copies a collection, with its payload indexes, from one server of Qdrant's REST API to another.
//
//   node docs/examples/copy-collection.mjs http://127.0.0.1:6333 http://127.0.0.1:7374 notes
const [from, to, name] = process.argv.slice(2)
if (name === undefined) throw new Error('usage: copy-collection.mjs FROM_URL TO_URL COLLECTION')

/** An integer beyond 2^53 would be rounded, so it is passed on as it was written. */
function exactly(_key, value, context) {
  if (!Number.isInteger(value) || Number.isSafeInteger(value)) return value
  if (context === undefined) throw new Error(`copying a number as large as ${value} needs Node 22`)
  return JSON.rawJSON(context.source)
}

const collectionAt = (url, key) => async (method, path, body) => {
  const response = await fetch(`${url.replace(/\/$/, '')}/collections/${encodeURIComponent(name)}${path}`, {
    method,
    headers: { 'content-type': 'application/json', ...(key && { 'api-key': key }) },
    body: JSON.stringify(body),
  })
  if (!response.ok) throw new Error(`${method} ${response.url}: ${response.status} ${await response.text()}`)
  return JSON.parse(await response.text(), exactly).result
}
const source = collectionAt(from, process.env.QDRANT_API_KEY)
const target = collectionAt(to, process.env.SEMORD_API_KEY)

const { config, payload_schema } = await source('GET', '')
const { vectors, sparse_vectors } = config.params
if (!(await target('GET', '/exists')).exists) await target('PUT', '', { vectors, sparse_vectors })
for (const [field_name, { data_type, params }] of Object.entries(payload_schema))
  await target('PUT', '/index?wait=true', { field_name, field_schema: params ?? data_type })

let offset
do {
  const page = await source('POST', '/points/scroll', { offset, limit: 250, with_payload: true, with_vector: true })
  const points = page.points.map(({ id, vector, payload }) => ({ id, vector, payload }))
  if (points.length > 0) await target('PUT', '/points?wait=true', { points })
  offset = page.next_page_offset
} while (offset !== null)

const [there, here] = await Promise.all([source, target].map((call) => call('POST', '/points/count', { exact: true })))
console.log(`The source has ${there.count} points, and the copy ${here.count}.`)
process.exitCode = there.count === here.count ? 0 : 1
