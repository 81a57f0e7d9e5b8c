"""The requests that some applications make, as their sources show them. Their own code does not run."""
import os

import httpx
from notes import IDS, SIZE, TEXTS, dense, expect, sparse
from qdrant_client import models as m
from qdrant_client.http.exceptions import UnexpectedResponse

COSINE = m.VectorParams(size=SIZE, distance=m.Distance.COSINE)


def equals(key, value):
    return m.FieldCondition(key=key, match=m.MatchValue(value=value))


def ids_of(points):
    return [point.id for point in points]


def older_route(path, body):
    """Clients before 1.16 have these routes, and Qdrant's schema no longer describes them."""
    reply = httpx.post(f"{os.environ['SEMORD_URLS'].split()[-1]}/collections/{path}", json=body, timeout=60)
    expect(reply.status_code, 200)
    return reply.json()["result"]


def refusal_of(call):
    try:
        call()
    except UnexpectedResponse as error:
        return error
    raise AssertionError("the call was not refused")


def dify(writer, reader):
    ours = equals("group_id", "set")
    expect(refusal_of(lambda: writer.delete("dify", m.FilterSelector(filter=m.Filter(must=[ours])))).status_code, 404)
    graph = m.HnswConfigDiff(m=0, payload_m=16, ef_construct=100, full_scan_threshold=10000, max_indexing_threads=0, on_disk=False)
    writer.create_collection("dify", COSINE, hnsw_config=graph, timeout=20, replication_factor=1, write_consistency_factor=1)
    for key in ("group_id", "metadata.doc_id", "metadata.document_id"):
        writer.create_payload_index("dify", key, m.PayloadSchemaType.KEYWORD)
    words = m.TextIndexParams(type="text", tokenizer="multilingual", min_token_len=2, max_token_len=20, lowercase=True)
    writer.create_payload_index("dify", "page_content", words)
    payloads = [{"page_content": text, "metadata": {"doc_id": id}, "group_id": "set"} for id, text in zip(IDS, TEXTS)]
    writer.upsert("dify", [m.PointStruct(id=id, vector=dense(it["page_content"]), payload=it) for id, it in zip(IDS, payloads)])

    expect("dify" in [collection.name for collection in reader.get_collections().collections], True)
    search = {"vector": dense("hiking Alps"), "limit": 1, "with_payload": True, "with_vector": True, "score_threshold": 0.0}
    hits = older_route("dify/points/search", {**search, "filter": {"must": [{"key": "group_id", "match": {"value": "set"}}]}})
    expect([hit["payload"] for hit in hits], payloads[:1])
    for word, wanted in {"台北": IDS[3:], "ERROR": IDS[1:3], "e1234": IDS[1:2]}.items():
        worded = m.Filter(must=[ours, m.FieldCondition(key="page_content", match=m.MatchText(text=word))])
        expect(ids_of(reader.scroll("dify", worded, limit=4, with_vectors=True)[0]), wanted)
    some = m.FieldCondition(key="metadata.doc_id", match=m.MatchAny(any=IDS[:3]))
    writer.delete("dify", m.FilterSelector(filter=m.Filter(must=[some])))
    expect(ids_of(reader.retrieve("dify", IDS)), IDS[3:])


def open_webui(writer, reader):
    name, no_limit = "open-webui_files", 999_999_999
    expect(writer.collection_exists(name), False)
    writer.create_collection(name, COSINE, hnsw_config=m.HnswConfigDiff(payload_m=16, m=0))
    writer.create_payload_index(name, "tenant_id", m.KeywordIndexParams(type="keyword", is_tenant=True, on_disk=False))
    writer.create_payload_index(name, "metadata.hash", m.KeywordIndexParams(type="keyword", on_disk=False))
    payloads = [{"text": text, "metadata": {"hash": text}, "tenant_id": f"file-{i % 2}"} for i, text in enumerate(TEXTS)]
    writer.upload_points(name, [m.PointStruct(id=id, vector=dense(it["text"]), payload=it) for id, it in zip(IDS, payloads)])

    tenant = equals("tenant_id", "file-0")
    own = m.Filter(must=[tenant])
    expect(reader.count(name, own).count, 2)
    expect(ids_of(reader.query_points(name, dense("error"), query_filter=own, limit=no_limit).points), [IDS[2], IDS[0]])
    expect(ids_of(reader.scroll(name, own, limit=no_limit)[0]), [IDS[0], IDS[2]])
    writer.delete(name, m.FilterSelector(filter=m.Filter(must=[tenant, equals("metadata.hash", TEXTS[0])], should=[])))
    expect(ids_of(reader.scroll(name, limit=no_limit)[0]), IDS[1:])


def hybrid_points(dense_name, sparse_name, payload_of):
    vectors = [{dense_name: dense(text), sparse_name: sparse(text)} for text in TEXTS]
    return [m.PointStruct(id=id.replace("-", ""), vector=its, payload=payload_of(id)) for id, its in zip(IDS, vectors)]


def langchain(writer, reader):
    name, words = "langchain", "langchain-sparse"
    writer.create_collection(name, {"": COSINE}, {words: m.SparseVectorParams()})
    writer.upsert(name, hybrid_points("", words, lambda id: {"page_content": "", "metadata": {"user": "ada"}}))
    params = reader.get_collection(name).config.params
    expect((params.vectors, list(params.sparse_vectors)), (COSINE, [words]))

    ada = m.Filter(must=[equals("metadata.user", "ada")])
    common = {"query_filter": ada, "limit": 2, "offset": 0, "with_payload": True, "with_vectors": False}
    lists = [m.Prefetch(using=using, query=embed("error E99"), filter=ada, limit=2) for using, embed in (("", dense), (words, sparse))]
    for fusion in m.Fusion:
        fused = reader.query_points(name, m.FusionQuery(fusion=fusion), prefetch=lists, **common)
        expect(ids_of(fused.points), [IDS[2], IDS[1]])
    expect(ids_of(reader.query_points(name, sparse("Alps"), using=words, **common).points), IDS[:1])
    diverse = m.NearestQuery(nearest=dense("error E99"), mmr=m.Mmr(diversity=0.5, candidates_limit=20))
    expect(ids_of(reader.query_points(name, diverse, using="", limit=1, with_vectors=True).points), IDS[2:3])
    expect(writer.delete(name, IDS[:1]).status, m.UpdateStatus.COMPLETED)

    writer.create_collection("langchain-words", {}, {words: m.SparseVectorParams()})
    writer.upsert("langchain-words", [m.PointStruct(id=IDS[0], vector={words: sparse(TEXTS[0])})])
    expect(ids_of(reader.query_points("langchain-words", sparse("Alps"), using=words).points), IDS[:1])


def llamaindex(writer, reader):
    name, meaning, words = "llamaindex", "text-dense", "text-sparse-new"

    def create():
        writer.create_collection(name, {meaning: COSINE}, {words: m.SparseVectorParams(index=m.SparseIndexParams(), modifier="idf")})

    create()
    expect("already exists" in str(refusal_of(create)), True)
    writer.create_payload_index(name, "doc_id", m.PayloadSchemaType.KEYWORD)
    writer.upload_points(name, hybrid_points(meaning, words, lambda id: {"doc_id": id}), batch_size=64, wait=True)

    vectors = {meaning: dense("error E99"), words: sparse("E1234")}
    requests = [m.QueryRequest(query=vector, using=using, limit=1, with_payload=True) for using, vector in vectors.items()]
    expect([ids_of(it.points) for it in reader.query_batch_points(name, requests)], [IDS[2:3], IDS[1:2]])
    plain = {**vectors, words: dict(vectors[words])}
    searches = [{"vector": {"name": using, "vector": vector}, "limit": 1} for using, vector in plain.items()]
    expect([hits[0]["id"] for hits in older_route(f"{name}/points/search/batch", {"searches": searches})], [IDS[2], IDS[1]])
    writer.delete(name, m.Filter(must=[equals("doc_id", IDS[0])]))
    writer.delete(name, m.Filter(should=[m.HasIdCondition(has_id=IDS[1:3])]))
    expect(ids_of(reader.scroll(name, limit=9999, with_vectors=True)[0]), IDS[3:])
