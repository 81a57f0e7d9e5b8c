"""Random requests, as the name of a method of qdrant-client and its arguments."""
import uuid

from qdrant_client import models as m

TEXTS = ["C", "C#", "C++", "I like hiking", "Hiking boots", "我们在圣诞节去台北", "night train to İstanbul", ""]
SOUGHT = ["C", "C++", "hik", "Hik", "圣诞", "train to", "boots C#", "İst"]
COLOURS = ["red", "green", "blue", "Red", "dark red"]
KEYS = ["colour", "size", "price", "text", "flag", "tags", "when", "shop", "parts", "mixed"]
SPARSE_INDICES = [*range(24), 2**31, 2**32 - 1]


class Generator:
    """For one collection. `living` gives the ids of its points."""

    def __init__(self, random, params, living):
        self.random = random
        self.living = living
        self.dense = params.vectors if isinstance(params.vectors, dict) else {"": params.vectors}
        self.names = [*self.dense, *(params.sparse_vectors or {})]
        uuids = [str(uuid.UUID(int=random.getrandbits(128))) for _ in range(60)]
        self.ids = [*range(240), 2**53 + 1, 2**63 - 1, *uuids]

    def chance(self, share):
        return self.random.random() < share

    def maybe(self, share, make):
        return make() if self.chance(share) else None

    def one(self, *choices):
        return self.random.choice(choices)

    def some(self, choices, most):
        return self.random.sample(choices, self.random.randint(1, min(most, len(choices))))

    def several(self, make, most, least=1):
        return [make() for _ in range(self.random.randint(least, most))]

    def vector(self, name):
        if name in self.dense:
            return [self.random.gauss(0, 1) for _ in range(self.dense[name].size)]
        indices = [] if self.chance(0.02) else self.some(SPARSE_INDICES, 6)
        return m.SparseVector(indices=indices, values=[self.random.uniform(-0.5, 2) for _ in indices])

    def vectors(self, names):
        return self.vector("") if names == self.names == [""] else {name: self.vector(name) for name in names}

    def date(self):
        return f"2024-{self.random.randint(1, 12):02}-{self.random.randint(1, 28):02}T12:00:00{self.one('Z', '+02:00')}"

    def value(self, key):
        if self.chance(0.06):
            return self.one(None, [])
        size = self.random.randint(-3, 9)
        colour = self.one(*COLOURS)
        return {
            "colour": colour,
            "size": size,
            "price": self.random.uniform(0, 10),
            "text": self.one(*TEXTS, self.some(TEXTS, 2)),
            "flag": self.chance(0.5),
            "tags": self.some(COLOURS, 3),
            "when": self.date(),
            "shop": {"colour": colour, "size": size},
            "parts": self.several(lambda: {"colour": self.one(*COLOURS), "size": self.random.randint(0, 4)}, 3),
            "mixed": self.one(size, colour, True, 1.5, [None, 1], [colour, size], {"size": 1}),
        }[key]

    def payload(self, share=0.8):
        return {key: self.value(key) for key in KEYS if self.chance(share)}

    def ranked_payload(self):
        """`rank` is for order_by. No two points share a value, so their order is settled."""
        return {**self.payload(), **({"rank": self.random.uniform(-1, 1)} if self.chance(0.9) else {})}

    def bounds(self, make):
        return {name: make() for name in self.some([self.one("gt", "gte"), self.one("lt", "lte")], 2)}

    def match(self, key, make):
        match = self.one(
            m.MatchValue(value=make()),
            m.MatchAny(any=self.several(make, 3)),
            m.MatchExcept(**{"except": self.several(make, 3)}),
        )
        return m.FieldCondition(key=key, match=match)

    def condition(self, depth):
        def field(key, **test):
            return m.FieldCondition(key=key, **test)

        def size():
            return self.random.randint(-1, 6)

        def colour():
            return self.one(*COLOURS)

        def part():
            return m.Filter(must=[self.match("colour", colour)], must_not=self.maybe(0.5, lambda: [self.match("size", size)]))

        sought = self.one(*SOUGHT)
        texts = [m.MatchText(text=sought), m.MatchTextAny(text_any=sought), m.MatchPhrase(phrase=sought)]
        makers = [
            lambda: self.match(self.one("colour", "tags", "mixed", "shop.colour", "parts[].colour"), colour),
            lambda: self.match(self.one("size", "mixed", "shop.size", "parts[0].size"), size),
            lambda: field(self.one("flag", "mixed"), match=m.MatchValue(value=self.chance(0.5))),
            lambda: field(self.one("text", "mixed"), match=self.one(*texts)),
            lambda: field(self.one("size", "price", "mixed", "parts[].size"), range=m.Range(**self.bounds(size))),
            lambda: field("when", range=m.DatetimeRange(**self.bounds(self.date))),
            lambda: field(self.one("tags", "mixed"), values_count=m.ValuesCount(**self.bounds(lambda: self.one(0, 1, 2, 3)))),
            lambda: m.IsEmptyCondition(is_empty=m.PayloadField(key=self.one(*KEYS))),
            lambda: m.IsNullCondition(is_null=m.PayloadField(key=self.one("mixed", "text", "price"))),
            lambda: m.HasIdCondition(has_id=self.some(self.ids, 100)),
            lambda: m.HasVectorCondition(has_vector=self.one(*self.names)),
            lambda: m.NestedCondition(nested=m.Nested(key="parts", filter=part())),
        ]
        return self.one(*makers, *([lambda: self.filter(depth + 1)] if depth < 2 else []))()

    def filter(self, depth=0):
        def conditions(most, least=1):
            return self.several(lambda: self.condition(depth), most, least)

        clauses = {
            "must": lambda: conditions(self.one(1, 2)),
            "should": lambda: conditions(3),
            "must_not": lambda: conditions(2),
            "min_should": lambda: m.MinShould(conditions=conditions(4, 2), min_count=self.one(1, 2)),
        }
        return m.Filter(**{name: clauses[name]() for name in self.some(list(clauses), self.one(1, 2))})

    def selection(self):
        """A filter takes in some ids only, so that no write makes all points alike."""
        if self.chance(0.5):
            return self.some(self.living(), 4)
        return m.Filter(must=[self.filter(), m.HasIdCondition(has_id=self.some(self.ids, 25))])

    def upsert(self, most=12):
        ids = self.some(self.ids, most)
        if self.chance(0.2):
            columns = {name: [self.vector(name) for _ in ids] for name in self.some(self.names, 5)}
            points = m.Batch(ids=ids, vectors=columns, payloads=[self.ranked_payload() for _ in ids])
        else:
            names = [[name for name in self.names if self.chance(0.85)] for _ in ids]
            points = [
                m.PointStruct(id=id, vector=self.vectors(its), payload=self.ranked_payload())
                for id, its in zip(ids, names)
            ]
        mode = self.maybe(0.2, lambda: self.one(*m.UpdateMode))
        return "upsert", {"points": points, "update_mode": mode, "update_filter": self.maybe(0.15, self.filter)}

    def write(self):
        if self.chance(0.4):
            return self.upsert()
        selection = self.selection()
        vectors = [m.PointVectors(id=id, vector=self.vectors(self.some(self.names, 2))) for id in self.some(self.living(), 4)]
        return self.one(
            ("delete", {"points_selector": selection}),
            ("set_payload", {"payload": self.payload(0.3), "points": selection}),
            ("set_payload", {"payload": {"size": self.value("size")}, "key": "shop", "points": selection}),
            ("overwrite_payload", {"payload": self.payload(), "points": selection}),
            ("delete_payload", {"keys": self.some(KEYS, 2), "points": selection}),
            ("clear_payload", {"points_selector": self.some(self.living(), 1)}),
            ("update_vectors", {"points": vectors, "update_filter": self.maybe(0.3, self.filter)}),
            ("delete_vectors", {"vectors": self.some(self.names, 2), "points": selection}),
        )

    def parts(self):
        keys = self.some(KEYS, 3)
        payload = self.one(True, False, keys, m.PayloadSelectorExclude(exclude=keys))
        return {"with_payload": payload, "with_vectors": self.one(True, False, False, self.some(self.names, 2))}

    def order(self):
        start = self.maybe(0.3, lambda: self.random.uniform(-1, 1))
        return m.OrderBy(key="rank", direction=self.one(*m.Direction), start_from=start)

    def stage(self, depth, may_list=True):
        """The fields that a query and a prefetch have in common."""
        prefetch = self.maybe(0.45 / (1 + 2 * depth) if depth < 2 else 0, lambda: self.several(lambda: self.prefetch(depth + 1), 3))
        stage = {"prefetch": prefetch, "limit": self.random.randint(1, 20)}
        if prefetch and self.chance(0.65):
            weights = self.maybe(0.8, lambda: [self.random.uniform(0.2, 3) for _ in prefetch])
            rrf = m.RrfQuery(rrf=m.Rrf(k=self.one(None, 1, 60), weights=weights))
            query = self.one(m.FusionQuery(fusion=m.Fusion.RRF), m.FusionQuery(fusion=m.Fusion.DBSF), rrf)
            return {**stage, "query": query, "score_threshold": self.maybe(0.15, lambda: self.random.uniform(0, 0.6))}
        if may_list and self.chance(0.1):
            return {**stage, "query": self.maybe(1 if prefetch else 0.6, lambda: m.OrderByQuery(order_by=self.order()))}
        using = self.one(*self.names)
        target = self.one(*self.living(using)) if self.chance(0.1) else self.vector(using)
        threshold = self.maybe(0.2, lambda: self.random.uniform(0, 2.5))
        return {**stage, "query": m.NearestQuery(nearest=target), "using": using or None, "score_threshold": threshold}

    def prefetch(self, depth):
        return m.Prefetch(**self.stage(depth), filter=self.maybe(0.3, self.filter), params=m.SearchParams(exact=True))

    def search(self, **stage):
        return {**stage, **self.parts(), "query_filter": self.maybe(0.5, self.filter), "search_params": m.SearchParams(exact=True)}

    def query(self):
        request = self.search(**self.stage(0), offset=self.one(0, 0, 3))
        return "query_points", {**request, "limit": 5000} if self.chance(0.02) else request

    def diverse(self):
        using = self.one(*self.dense)
        mmr = m.Mmr(diversity=self.random.random(), candidates_limit=self.random.randint(8, 30))
        query = m.NearestQuery(nearest=self.vector(using), mmr=mmr)
        return "query_points", self.search(query=query, using=using or None, limit=self.random.randint(1, 8))

    def groups(self):
        key = self.one("colour", "size", "tags", "shop.size")
        stage = {**self.stage(0, may_list=False), "limit": self.random.randint(1, 6)}
        return "query_points_groups", self.search(**stage, group_by=key, group_size=self.random.randint(1, 4))

    def scroll(self):
        start = {"order_by": self.order()} if self.chance(0.3) else {"offset": self.maybe(0.5, lambda: self.one(*self.ids))}
        limit = self.random.randint(1, 40)
        return "scroll", {**start, **self.parts(), "limit": limit, "scroll_filter": self.maybe(0.7, self.filter)}

    def facet(self):
        key = self.one("colour", "size", "tags", "flag")
        return "facet", {"key": key, "facet_filter": self.maybe(0.6, self.filter), "limit": 50, "exact": True}

    def index(self):
        """Of keys for which an index changes no answer: the local mode has none."""
        key, kind = self.one(("colour", "keyword"), ("tags", "keyword"), ("size", "integer"), ("when", "datetime"))
        if self.chance(0.3):
            return "delete_payload_index", {"field_name": key}
        return "create_payload_index", {"field_name": key, "field_schema": kind}

    def next(self):
        weights = {
            self.write: 25,
            self.query: 35,
            self.groups: 8,
            self.diverse: 3,
            self.scroll: 10,
            self.facet: 3,
            self.index: 1,
            (lambda: ("count", {"count_filter": self.filter(), "exact": True})): 10,
            (lambda: ("retrieve", {"ids": self.some(self.ids, 10), **self.parts()})): 5,
        }
        return self.random.choices(list(weights), list(weights.values()))[0]()
