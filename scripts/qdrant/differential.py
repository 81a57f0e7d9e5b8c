"""Sends seeded random requests both to the swarm and to the local mode of qdrant-client, and compares the answers."""
import argparse
import collections
import copy
import math
import random
import sys
import warnings

from copies import use_copy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--client", required=True, help="a copy of the repository qdrant-client")
parser.add_argument("--schema", required=True, help="Qdrant's openapi.json")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--operations", type=int, default=3000)
options = parser.parse_args()
use_copy(options.client)
warnings.simplefilter("ignore")

from generator import Generator
from qdrant_client import models
from reference import EVERYTHING, Tied, as_the_server_plans, close, new_reference
from replies import Replies


class Differs(Exception):
    pass


def expect(holds, what, found, wanted):
    if not holds:
        raise Differs(f"{what}\n  Semord: {found}\n  Qdrant: {wanted}")


def expect_equal(what, found, wanted):
    expect(found == wanted, what, found, wanted)


class Pair:
    """One collection, in the swarm and in the reference."""

    def __init__(self, name, rng):
        self.name = name
        self.rng = rng
        params = swarm[0].get_collection(name).config.params
        reference.create_collection(name, params.vectors, params.sparse_vectors)
        self.generator = Generator(rng, params, self.living)

    def living(self, having=None):
        only = None if having is None else models.Filter(must=[models.HasVectorCondition(has_vector=having)])
        return [point.id for point in reference.scroll(self.name, only, EVERYTHING, with_payload=False)[0]]

    def numbers(self, vectors):
        """Qdrant keeps a vector under Cosine at length 1, and Semord as it was written."""
        flat = {}
        for name, vector in ({"": vectors} if isinstance(vectors, list) else vectors or {}).items():
            if isinstance(vector, models.SparseVector):
                flat.update({(name, index): value for index, value in zip(vector.indices, vector.values)}, **{name: 0})
                continue
            length = math.hypot(*vector) if self.generator.dense[name].distance == models.Distance.COSINE else 1
            flat.update({(name, index): value / length for index, value in enumerate(vector)})
        return flat

    def same_point(self, found, wanted):
        expect_equal("the id", found.id, wanted.id)
        expect_equal(f"the payload of {found.id}", found.payload, wanted.payload)
        ours, theirs = self.numbers(found.vector), self.numbers(wanted.vector)
        alike = ours.keys() == theirs.keys() and all(close(ours[at], theirs[at]) for at in ours)
        expect(alike, f"the vectors of {found.id}", found.vector, wanted.vector)

    def same_points(self, found, wanted):
        expect_equal("the ids", [point.id for point in found], [point.id for point in wanted])
        for ours, theirs in zip(found, wanted):
            self.same_point(ours, theirs)

    def same_hits(self, found, ranked, offset, limit):
        """`ranked` is Qdrant's whole list. Points of equal score may change places."""
        wanted = ranked[offset : offset + limit]
        by_id = {hit.id: hit for hit in ranked}
        alike = len({hit.id for hit in found}) == len(found) == len(wanted) and all(
            ours.id in by_id and close(ours.score, theirs.score) and close(ours.score, by_id[ours.id].score)
            for ours, theirs in zip(found, wanted)
        )
        expect(alike, "the hits", *([(hit.id, hit.score) for hit in hits] for hits in (found, wanted)))
        for hit in found:
            self.same_point(hit, by_id[hit.id])

    def compare_query(self, found, request):
        query = request["query"]
        request = as_the_server_plans(request)
        if query is None or isinstance(query, models.OrderByQuery) or getattr(query, "mmr", None):
            wanted = reference.query_points(self.name, **request).points
            self.same_points(found.points, wanted)
            return self.same_hits(found.points, wanted, 0, request["limit"])
        ranked = reference.query_points(self.name, **{**request, "offset": 0, "limit": EVERYTHING}).points
        return self.same_hits(found.points, ranked, request["offset"], request["limit"])

    def compare_groups(self, found, request):
        whole = {**as_the_server_plans(request), "limit": EVERYTHING, "group_size": EVERYTHING}
        ranked = reference.query_points_groups(self.name, **whole).groups
        by_key = {group.id: group.hits for group in ranked}
        ours, theirs = ([(it.id, it.hits[0].score) for it in groups] for groups in (found.groups, ranked[: request["limit"]]))
        alike = len(dict(ours)) == len(ours) == len(theirs) and all(
            key in by_key and close(score, other) for (key, score), (_, other) in zip(ours, theirs)
        )
        expect(alike, "the groups", ours, theirs)
        for group in found.groups:
            self.same_hits(group.hits, by_key[group.id], 0, request["group_size"])

    def run(self, method, request):
        found = getattr(self.rng.choice(swarm), method)(self.name, **copy.deepcopy(request))
        if method == "query_points":
            return self.compare_query(found, request)
        if method == "query_points_groups":
            return self.compare_groups(found, request)
        if method.endswith("payload_index"):
            return None
        wanted = getattr(reference, method)(self.name, **request)
        if method == "scroll":
            expect_equal("next_page_offset", found[1], wanted[1])
            self.same_points(found[0], wanted[0])
        elif method == "retrieve":
            self.same_points(found, wanted)
        elif method in ("count", "facet"):
            expect_equal(method, found, wanted)
        return None


replies = Replies(options.schema)
swarm = replies.clients()
reference = new_reference()
rng = random.Random(options.seed)

swarm[0].create_collection(
    "mixed",
    {"": models.VectorParams(size=5, distance="Dot"), "other": models.VectorParams(size=4, distance="Cosine", on_disk=True)},
    {"rare": models.SparseVectorParams(modifier="idf")},
    hnsw_config=models.HnswConfigDiff(m=0),
)
pairs = [Pair(name, rng) for name in ("spread-plain", "spread-hybrid", "mixed")]
pairs.append(pairs[1])
done = collections.Counter()
for step in range(options.operations):
    pair = rng.choice(pairs)
    method, request = pair.generator.upsert(60) if len(pair.living()) < 100 else pair.generator.next()
    try:
        pair.run(method, request)
        done[method] += 1
    except Tied:
        done["not compared, for a tie in a prefetch"] += 1
    except Exception:
        print(f"Seed {options.seed}, operation {step}: {method} on {pair.name}\n{request}", file=sys.stderr)
        raise

for pair in pairs:
    pair.run("scroll", {"limit": EVERYTHING, "with_vectors": True})
    swarm[1].get_collection(pair.name)
print(f"Seed {options.seed}: no difference in {options.operations} operations, and {replies.checked} valid replies")
for method, count in done.most_common():
    print(f"{count:6} {method}")
