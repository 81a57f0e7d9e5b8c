"""The local mode of qdrant-client, made to follow the server's source where the two differ.

Each correction names the file of the server that decides it.
"""
import copy
import math

from qdrant_client import QdrantClient, models
from qdrant_client.local import local_collection, payload_filters
from qdrant_client.local.local_collection import LocalCollection
from qdrant_client.local.qdrant_local import QdrantLocal

EVERYTHING = 100_000
CLOSE = 2e-5


def close(a, b):
    return math.isclose(a, b, rel_tol=CLOSE, abs_tol=CLOSE)


class Tied(Exception):
    """Equal scores in a prefetch, which Qdrant leaves in any order, decide the answer."""


def correct(owner, name):
    def install(correction):
        original = getattr(owner, name)
        setattr(owner, name, lambda *args, **options: correction(original, *args, **options))

    return install


@correct(payload_filters, "check_match")
def match_by_type(original, condition, value):
    """condition_checker.rs: null passes no match, true is not 1, and a prefix or a phrase needs a string."""
    if value is None:
        return False
    if isinstance(condition, (models.MatchText, models.MatchTextAny, models.MatchPhrase)):
        if not isinstance(value, str):
            return False
        return condition.phrase in value if isinstance(condition, models.MatchPhrase) else original(condition, value)
    if isinstance(value, bool) != isinstance(getattr(condition, "value", None), bool):
        return isinstance(condition, models.MatchExcept)
    return original(condition, value)


@correct(payload_filters, "check_range")
def range_of_numbers(original, condition, value):
    """condition_checker.rs: a boolean is no number."""
    return not isinstance(value, bool) and original(condition, value)


@correct(payload_filters, "check_values_count")
def count_of_nothing(original, condition, values):
    """condition_checker.rs: a missing key has 0 values."""
    return original(condition, values or [None])


@correct(LocalCollection, "_rescore_idf")
def idf_of_the_living(_, self, vector, name):
    """query_context.rs: IDF counts the points that have this vector now, and not every point that ever had."""
    living = [
        set(self.sparse_vectors[name][at].indices)
        for at in self.ids.values()
        if not self.deleted[at] and not self.deleted_per_vector[name][at] and self.sparse_vectors[name][at].indices
    ]
    weights = [self._compute_idf(sum(index in indices for indices in living), len(living)) for index in vector.indices]
    return models.SparseVector(indices=vector.indices, values=[a * b for a, b in zip(vector.values, weights)])


@correct(LocalCollection, "_upsert_point")
def deleted_is_new(original, self, point, update_filter=None, update_mode=None):
    """update.rs: to a conditional upsert, a deleted point does not exist."""
    if point.id in self.ids and self.deleted[self.ids[point.id]]:
        return None if update_mode == models.UpdateMode.UPDATE_ONLY else original(self, point)
    return original(self, point, update_filter, update_mode)


@correct(LocalCollection, "update_vectors")
def each_point_by_itself(original, self, points, update_filter=None):
    """update.rs: a point that fails the filter does not end the request."""
    for point in points:
        original(self, [point], update_filter)


@correct(LocalCollection, "set_payload")
def null_removes(original, self, payload, selector, key=None):
    """utils.rs, merge_map: a field that is set to null is removed."""
    ids = self._selector_to_ids(selector)
    for point in ids:
        original(self, copy.deepcopy(payload), [point], key)
        stored = self.payload[self.ids[point]]
        for name in [name for name, value in payload.items() if value is None]:
            del (stored if key is None else stored[key])[name]


@correct(LocalCollection, "_prefetch")
def notice_ties(original, self, prefetch):
    """No correction. Ranks matter throughout a list, unless it is one whose order is not by score."""
    hits = original(self, prefetch.copy(update={"limit": prefetch.limit + 1}))
    is_scored = prefetch.query is not None and not isinstance(prefetch.query, models.OrderByQuery)
    if is_scored and any(close(a.score, b.score) for a, b in zip(hits, hits[1:])):
        raise Tied()
    return hits[: prefetch.limit]


@correct(local_collection, "set_prefetch_limit_iteratively")
def keep_limits(*_):
    """grouping/mod.rs: groups multiply the limits of prefetches, which `as_the_server_plans` does."""


@correct(QdrantLocal, "query_points_groups")
def ids_in_prefetches(original, self, collection_name, **request):
    """collection_query.rs: a prefetch may name a point under groups too."""
    prefetch = self._resolve_prefetches_input(request["prefetch"], collection_name)
    return original(self, collection_name, **{**request, "prefetch": prefetch})


def both(a, b):
    return a if b is None else b if a is None else models.Filter(must=[a, b])


def named_points(query, prefetches):
    target = getattr(query, "nearest", query)
    own = [target] if isinstance(target, (int, str)) else []
    return own + [point for it in prefetches or [] for point in named_points(it.query, it.prefetch)]


def as_the_server_plans(request):
    """planned_query.rs and collection_query.rs: a filter holds for every prefetch under it, and no stage finds a point
    that any stage names."""

    def under(prefetches, outer):
        if prefetches is None:
            return None
        planned = []
        for it in prefetches:
            own = both(outer, it.filter)
            limit = it.limit * request.get("group_size", 1)
            planned.append(it.copy(update={"filter": own, "prefetch": under(it.prefetch, own), "limit": limit}))
        return planned

    named = named_points(request.get("query"), request.get("prefetch"))
    others = models.Filter(must_not=[models.HasIdCondition(has_id=named)]) if named else None
    outer = both(request.get("query_filter"), others)
    return {**request, "query_filter": outer, "prefetch": under(request.get("prefetch"), outer)}


def new_reference():
    return QdrantClient(":memory:")
