// LangChain on a swarm. Its Qdrant store is used as it is: only the URL is Semord's.
//
//   npm install --no-save @langchain/qdrant @langchain/core
//   semord cluster --peers 3 --data ./swarm
//   node docs/examples/langchain.mjs http://127.0.0.1:7374
import { Embeddings } from '@langchain/core/embeddings'
import { QdrantVectorStore } from '@langchain/qdrant'
import { embed } from './embed.mjs'

/** Put your model here, such as OpenAIEmbeddings or OllamaEmbeddings. */
class WordEmbeddings extends Embeddings {
  embedQuery = async (text) => embed(text)
  embedDocuments = async (texts) => texts.map(embed)
}

const store = new QdrantVectorStore(new WordEmbeddings({}), {
  url: process.argv[2] ?? 'http://127.0.0.1:7374',
  apiKey: process.env.SEMORD_API_KEY,
  collectionName: 'handbook',
})

// With ids of their own, the pages are replaced when this runs again.
const pages = [
  { pageContent: 'Book train tickets through the office', metadata: { topic: 'travel' } },
  { pageContent: 'Hotel bills are paid back within a week', metadata: { topic: 'travel' } },
  { pageContent: 'Book a meeting room in the calendar', metadata: { topic: 'office' } },
]
await store.addDocuments(pages, { ids: [1, 2, 3] })

const [[page, score]] = await store.similaritySearchWithScore('How do I book a room?', 1)
console.log(`Best: ${page.pageContent} (${score.toFixed(2)})`)

const filter = { must: [{ key: 'metadata.topic', match: { value: 'travel' } }] }
const [aboutTravel] = await store.asRetriever({ k: 1, filter }).invoke('How do I book a room?')
console.log(`Best about travel: ${aboutTravel.pageContent}`)
