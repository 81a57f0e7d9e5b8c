// node anything-llm.cjs COPY
// Runs AnythingLLM's own Qdrant provider against the swarm, with the client of test/compat. The parts of the application
// around it, which need its database and a model, are replaced.
const assert = require('node:assert/strict')
const { randomUUID } = require('node:crypto')
const Module = require('node:module')
const { resolve } = require('node:path')

const embed = (text) => ['hiking', 'error', 'train'].map((word) => Number(text.includes(word)))
const rows = []
class TextSplitter {
  static determineMaxChunkSize() {}
  static buildHeaderMeta() {}
  splitText = (text) => text.split('\n')
}
const AROUND = {
  '@qdrant/js-client-rest': Module.createRequire(resolve(__dirname, '../../test/compat/package.json'))(
    '@qdrant/js-client-rest',
  ),
  uuid: { v4: randomUUID },
  '../../TextSplitter': { TextSplitter },
  '../../files': { storeVectorResult() {}, cachedVectorInformation: () => ({ exists: false }) },
  '../../chats': { sourceIdentifier: ({ title }) => title },
  '../../helpers': {
    toChunks: (items) => [items],
    getEmbeddingEngineSelection: () => ({ embedChunks: (texts) => texts.map(embed) }),
  },
  '../../../models/systemSettings': { SystemSettings: { getValueOrFallback() {} } },
  '../../../models/vectors': {
    DocumentVectors: {
      bulkInsert: (added) => rows.push(...added),
      where: ({ docId }) => rows.filter((row) => row.docId === docId),
      deleteIds() {},
    },
  },
}
const load = Module._load
Module._load = (name, ...rest) => AROUND[name] ?? load(name, ...rest)

async function main() {
  const [first, second] = process.env.SEMORD_URLS.split(' ')
  Object.assign(process.env, { VECTOR_DB: 'qdrant', QDRANT_ENDPOINT: first })
  const { QDrant } = require(resolve(process.argv[2], 'server/utils/vectorDbProviders/qdrant'))
  const provider = new QDrant()
  await provider.heartbeat()
  for (const [docId, pageContent] of Object.entries({ trips: 'hiking boots\nnight train', faults: 'error E99' })) {
    const result = await provider.addDocumentToNamespace('workspace', { docId, pageContent, title: docId })
    assert.deepEqual(result, { vectorized: true, error: null })
  }
  process.env.QDRANT_ENDPOINT = second
  const search = { namespace: 'workspace', input: 'train', LLMConnector: { embedTextInput: embed } }
  assert.deepEqual((await provider.performSimilaritySearch(search)).contextTexts, ['night train'])
  await provider.deleteDocumentFromNamespace('workspace', 'trips')
  assert.equal(await provider.totalVectors(), 1)
  await provider['delete-namespace']({ namespace: 'workspace' })
  assert.equal(await provider.hasNamespace('workspace'), false)
  console.log('AnythingLLM: passed, with its own code')
}

main()
