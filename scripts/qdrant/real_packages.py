"""Applications whose own code runs against the swarm. Only their embedding models are replaced."""
import asyncio
import os
import types

import numpy
from notes import IDS, SIZE, TEXTS, dense, expect, sparse

URLS = os.environ["SEMORD_URLS"].split()


def mcp_server_qdrant(*_):
    from fastmcp import Client
    from mcp_server_qdrant.embeddings.base import EmbeddingProvider
    from mcp_server_qdrant.mcp_server import QdrantMCPServer
    from mcp_server_qdrant.settings import QdrantSettings, ToolSettings

    class Embedder(EmbeddingProvider):
        async def embed_documents(self, documents):
            return [dense(text) for text in documents]

        async def embed_query(self, query):
            return dense(query)

        def get_vector_name(self):
            return "fast-all-minilm-l6-v2"

        def get_vector_size(self):
            return SIZE

    def connect(url):
        settings = QdrantSettings(QDRANT_URL=url, COLLECTION_NAME="mcp", QDRANT_SEARCH_LIMIT=1)
        return Client(QdrantMCPServer(ToolSettings(), settings, embedding_provider=Embedder()))

    async def store_and_find():
        async with connect(URLS[0]) as writer, connect(URLS[1]) as reader:
            for text in TEXTS:
                await writer.call_tool("qdrant-store", {"information": text, "metadata": {"by": "ada"}})
            found = str(await reader.call_tool("qdrant-find", {"query": "hiking Alps"}))
            expect([text in found for text in TEXTS], [True, False, False, False])

    asyncio.run(store_and_find())


def haystack(*_):
    from haystack import Document
    from haystack.dataclasses import SparseEmbedding
    from haystack_integrations.components.retrievers.qdrant import QdrantHybridRetriever
    from haystack_integrations.document_stores.qdrant import QdrantDocumentStore

    def words(text):
        return SparseEmbedding(**dict(sparse(text)))

    settings = {"index": "haystack", "embedding_dim": SIZE, "use_sparse_embeddings": True, "sparse_idf": True}
    writer, reader = (QdrantDocumentStore(url=url, progress_bar=False, **settings) for url in URLS[:2])
    languages = ["C", "C++", "C#", "none"]
    writer.write_documents([
        Document(content=text, embedding=dense(text), sparse_embedding=words(text), meta={"language": language})
        for text, language in zip(TEXTS, languages)
    ])
    for grouping in ({}, {"group_by": "meta.language", "group_size": 1}):
        found = QdrantHybridRetriever(reader, top_k=2, **grouping).run(dense("error E99"), words("error E99"))
        expect([document.content for document in found["documents"]], [TEXTS[2], TEXTS[1]])
    writer.delete_by_filter({"field": "meta.language", "operator": "==", "value": "C++"})
    expect(sorted(document.meta["language"] for document in reader.filter_documents()), ["C", "C#", "none"])


def mem0(*_):
    from mem0.vector_stores.qdrant import Qdrant

    def embed(texts):
        return [types.SimpleNamespace(**{name: numpy.array(part) for name, part in sparse(text)}) for text in texts]

    writer, reader = (Qdrant("mem0", SIZE, url=url) for url in URLS[:2])
    writer._bm25_encoder = reader._bm25_encoder = types.SimpleNamespace(embed=embed)
    ada = {"user_id": "ada"}
    writer.insert([dense(text) for text in TEXTS], [{"data": text, **ada} for text in TEXTS], IDS)
    expect([hit.id for hit in reader.search("", dense("hiking Alps"), 1, ada)], IDS[:1])
    expect([hit.id for hit in reader.keyword_search("E1234 error", 5, ada)], IDS[1:3])
    writer.update(IDS[0], dense("night train"), {"data": "night train", **ada})
    writer.delete(IDS[1])
    expect([hit.id for hit in reader.keyword_search("train E1234", 5, ada)], IDS[:1])
    expect(len(reader.list(ada)[0]), 3)
