"""Seeded documents and requests."""

import random

WORDS = (
    "amber anchor anchors anchored bison game games gaming delta ember fjord heron jaguar café cafe lemur"
    " lemon melon marlin martin foo_bar foo ann@example.com pilot's the of and 42 7"
).split()
TAGS = ["red", "Red", "dark red", "green", "blue", "a-b", "é", "", "10", "9", "long" * 70]
TEXTS = ["title", "text", "about.note", "text.english", "title.typed", "text.alike", "all"]
KEYWORDS = ["tag", "title.keyword", "about.owner", "extra.keyword", "tag.folded"]
NUMBERS = ["count", "price", "ratio", "about.size"]
ANALYSIS = {
    "filter": {
        "starts": {"type": "edge_ngram", "min_gram": 1, "max_gram": 15},
        "alike": {
            "type": "synonym_graph",
            "synonyms": ["lemon, melon", "heron => bison", "delta, amber fjord"],
        },
    },
    "analyzer": {
        "typed": {"tokenizer": "standard", "filter": ["lowercase", "asciifolding", "starts"]},
        "alike": {"tokenizer": "standard", "filter": ["lowercase", "alike"]},
    },
    "normalizer": {"folded": {"filter": ["lowercase", "asciifolding"]}},
}
MAPPINGS = {
    "properties": {
        "title": {
            "type": "text",
            "copy_to": ["all"],
            "fields": {
                "keyword": {"type": "keyword", "ignore_above": 15},
                "typed": {"type": "text", "analyzer": "typed", "search_analyzer": "standard"},
            },
        },
        "text": {
            "type": "text",
            "fields": {
                "english": {"type": "text", "analyzer": "english"},
                "alike": {"type": "text", "analyzer": "standard", "search_analyzer": "alike"},
            },
        },
        "all": {"type": "text", "analyzer": "snowball"},
        "name": {"type": "search_as_you_type"},
        "tag": {"type": "keyword", "fields": {"folded": {"type": "keyword", "normalizer": "folded"}}},
        "count": {"type": "integer"},
        "price": {"type": "double"},
        "ratio": {"type": "float"},
        "day": {"type": "date"},
        "open": {"type": "boolean"},
        "serial": {"type": "long"},
        "about": {"properties": {"note": {"type": "text"}, "owner": {"type": "keyword"}}},
        "reviews": {
            "type": "nested",
            "properties": {
                "text": {"type": "text", "copy_to": ["all"]},
                "by": {"type": "keyword"},
                "stars": {"type": "integer"},
            },
        },
    }
}
INDEX = {"settings": {"analysis": ANALYSIS}, "mappings": MAPPINGS}


class Generator(random.Random):
    def maybe(self, chance, **options):
        return options if self.random() < chance else {}

    def words(self, most):
        return " ".join(self.choices(WORDS, k=self.randint(1, most)))

    def prose(self, most):
        return "".join(
            self.choice([word, word, word.title()]) + self.choice([" ", " ", " ", ", ", "! "])
            for word in self.words(most).split()
        ).strip()

    def day(self):
        day = f"2024-{self.randint(1, 3):02}-{self.randint(1, 9):02}"
        return day + self.choice(["", "", "T12:30:00Z", "T23:30:00-02:00", "T00:00:00.500"])

    def value(self, field):
        if field in TEXTS:
            return self.choice(WORDS)
        if field in ("title.keyword", "extra.keyword"):
            return self.prose(1)
        if field in KEYWORDS:
            return self.choice(TAGS)
        if field in ("count", "about.size"):
            return self.choice([self.randint(-3, 12), self.randint(-3, 12), str(self.randint(0, 5))])
        if field in NUMBERS:
            return self.choice([self.randint(-20, 40) / 10, self.randint(0, 3)])
        return self.day() if field == "day" else self.choice([True, False, "true"])

    def document(self, serial):
        def some(make):
            return self.choice([make(), make(), make(), make(), [make(), make()], None, []])

        source = {"serial": serial}
        for name, most in (("title", 3), ("text", 25), ("extra", 2), ("name", 4)):
            source |= self.maybe(0.85, **{name: some(lambda most=most: self.prose(most))})
        for name in ("tag", "count", "price", "ratio", "day", "open"):
            source |= self.maybe(0.85, **{name: some(lambda name=name: self.value(name))})
        about = some(lambda: {"note": self.prose(5), "owner": self.choice(TAGS), "size": self.randint(0, 9)})
        reviews = [
            {"text": self.prose(6), "by": self.choice(TAGS[:5])} | self.maybe(0.8, stars=self.randint(1, 5))
            for _ in range(self.randint(0, 3))
        ]
        return source | self.maybe(0.8, about=about) | self.maybe(0.8, reviews=reviews)

    def match_options(self):
        minimum = self.choice([1, 2, -1, "50%", "-34%", "2<67%"])
        return (
            self.choice([{}, {"operator": "and"}, {"minimum_should_match": minimum}])
            | self.maybe(0.2, fuzziness=self.choice(["AUTO", 1, 2]), prefix_length=self.randint(0, 2))
            | self.maybe(0.1, boost=2.5)
        )

    def bounds(self, field):
        ends = self.sample([self.choice(["gt", "gte"]), self.choice(["lt", "lte"])], self.randint(1, 2))
        if field != "day":
            other = self.choice([field, "price"]) if field in NUMBERS else field
            return {end: self.value(other) or "0" for end in ends}
        math = ["", "", "||/M", "||+1d", "||-1w/d"]
        zone = self.maybe(0.2, time_zone=self.choice(["+05:00", "America/New_York"]))
        return {end: self.day() + self.choice(math) for end in ends} | zone

    def lucene(self, depth=0):
        def part():
            word, field = self.choice(WORDS[:-5]), self.choice(TEXTS)
            forms = [word, word, word, f"{field}:{word}", f'"{self.words(2)}"', f"{word[:3]}*", f"{word}~1"]
            forms += ["count:[2 TO 6]", "count:>=7", "price:{1 TO *]", "tag:red", "_exists_:tag"]
            forms += [] if depth else [f"({self.lucene(1)})", f"{field}:({word} OR {self.choice(WORDS)})"]
            return self.choice(["", "", "", "", "+", "-", "NOT "]) + self.choice(forms)

        return part() + "".join(
            self.choice([" ", " AND ", " OR "]) + part() for _ in range(self.randint(0, 3))
        )

    def simple(self, depth=0):
        def part():
            word = self.choice(WORDS[:-5])
            forms = [word, word, word, f'"{self.words(2)}"', f"{word[:3]}*", f"{word}~1"]
            return self.choice(["", "", "", "-"]) + self.choice(
                forms if depth else [*forms, f"({self.simple(1)})"]
            )

        return part() + "".join(self.choice([" ", " + ", " | "]) + part() for _ in range(self.randint(0, 3)))

    def query(self, depth=0):
        phrased = self.choice(
            [name for name in TEXTS if name != "text.alike"]
        )  # OpenSearch scores that by spans.
        text, exact = self.choice(TEXTS), self.choice([*KEYWORDS, *NUMBERS, "day", "open"])
        ranged, any_field = self.choice([*NUMBERS, "day", "day", "tag"]), self.choice([text, exact])
        fields = [name + self.choice(["", "^3"]) for name in self.sample(TEXTS, 2)]
        operator = self.maybe(0.3, default_operator="and")
        kind = self.choice(["best_fields", "most_fields", "cross_fields", "phrase"])
        options = {} if kind == "phrase" else self.match_options()
        options = {} if kind == "cross_fields" and "fuzziness" in options else options
        if depth < 3 and self.random() < 0.35:
            occurs = self.sample(["must", "should", "filter", "must_not"], self.randint(0, 3))
            clauses = {occur: [self.query(depth + 1) for _ in range(self.randint(1, 3))] for occur in occurs}
            return {"bool": clauses | self.maybe(0.3 * ("should" in occurs), minimum_should_match=2)}
        if depth < 3 and self.random() < 0.15:
            return self.compound(self.query(depth + 1), self.query(depth + 1))
        typed = f"{self.words(2)} {self.choice(WORDS)[:3]}"
        shingles = ["name", "name._2gram", "name._3gram"]
        return self.choice(
            [
                {"match_all": {}},
                self.nested(),
                self.nested(),
                {"multi_match": {"query": typed, "type": "bool_prefix", "fields": fields}},
                {"multi_match": {"query": typed, "type": "bool_prefix", "fields": shingles}},
                {"match_bool_prefix": {text: {"query": typed} | self.maybe(0.3, operator="and")}},
                {"fuzzy": {self.choice([text, "tag"]): self.choice(["lemin", "gamse", "gren", "marten"])}},
                {
                    "regexp": {
                        self.choice([text, "tag"]): self.choice(
                            ["le.*", "[a-g]+", "(re|blu).{1,2}", "([a-z]+ )+?re{1}?d"]
                        )
                    }
                },
                {"match": {self.choice([text, "name"]): self.prose(3)}},
                {"match": {text: {"query": self.prose(4)} | self.match_options()}},
                {"match": {exact: self.value(exact)}},
                {"multi_match": {"query": self.words(3), "fields": fields, "type": kind} | options},
                {"multi_match": {"query": self.words(2)} | self.maybe(0.3, operator="and")},
                {"match_phrase": {phrased: self.prose(2)}},
                {
                    "match_phrase": {
                        text: {
                            "query": " ".join(self.sample(WORDS, 3)[self.randint(0, 1) :]),
                            "slop": self.randint(1, 9),
                        }
                    }
                },
                {"wildcard": {text: self.choice(["*on", "le?on", "ma*in", "?e*", "*a*a*", "4?"])}},
                {
                    "wildcard": {
                        self.choice(KEYWORDS): self.choice(["*ed", "?", "dark*", "a-?", "*o*", "\\*"])
                    }
                },
                {"match_phrase_prefix": {text: f"{self.choice(WORDS)} {self.choice(WORDS)[:2]}"}},
                {"term": {any_field: self.value(any_field)}},
                {"term": {"unmapped": "x"}},
                {"terms": {any_field: [self.value(any_field) for _ in range(self.randint(0, 3))]}},
                {"ids": {"values": [f"d{self.randint(0, 200)}" for _ in range(4)]}},
                {"exists": {"field": self.choice([any_field, "about", "unmapped"])}},
                {"prefix": {text: self.choice(WORDS)[: self.randint(1, 4)]}},
                {"prefix": {self.choice(KEYWORDS): self.choice(["r", "R", "dark ", "lem", "1"])}},
                {"range": {ranged: self.bounds(ranged)}},
                {"range": {ranged: self.bounds(ranged)}},
                {"query_string": {"query": self.lucene(), "fields": fields} | operator},
                {"simple_query_string": {"query": self.simple(), "fields": fields} | operator},
            ]
        )

    def compound(self, one, other):
        functions = [
            {"filter": other, "weight": 3},
            {"field_value_factor": {"field": "serial", "modifier": "log2p", "missing": 1}},
            {self.choice(["gauss", "exp", "linear"]): {"day": {"origin": "2024-02-01", "scale": "20d"}}},
        ]
        modes = {key: self.choice(["multiply", "sum", "avg", "max"]) for key in ("score_mode", "boost_mode")}
        return self.choice(
            [
                {"dis_max": {"queries": [one, other]} | self.maybe(0.5, tie_breaker=0.3)},
                {"boosting": {"positive": one, "negative": other, "negative_boost": 0.25}},
                {"constant_score": {"filter": one, "boost": 2}},
                {"function_score": {"query": one, "functions": self.sample(functions, 2), **modes}},
            ]
        )

    def nested(self):
        clauses = [
            {"match": {"reviews.text": self.words(3)}},
            {"term": {"reviews.by": self.choice(TAGS[:5])}},
            {"range": {"reviews.stars": {"gte": self.randint(1, 5)}}},
        ]
        query = {"bool": {"must": self.sample(clauses, self.randint(1, 2))}}
        mode = self.choice(["avg", "sum", "min", "max", "none"])
        return {"nested": {"path": "reviews", "query": query, "score_mode": mode}}

    def sort(self):
        def one(field):
            options = self.maybe(0.6, order=self.choice(["asc", "desc"])) | self.maybe(0.2, missing="_first")
            return {field: options | self.maybe(0.2, mode=self.choice(["min", "max"]))}

        fields = self.sample([*KEYWORDS, *NUMBERS, "day", "open"], self.randint(0, 2))
        stars = {"order": "desc", "mode": self.choice(["avg", "max", "sum"]), "nested": {"path": "reviews"}}
        by_stars = [{"reviews.stars": stars}] * (self.random() < 0.15)
        return [*by_stars, *map(one, fields), {"serial": self.choice(["asc", "desc"])}]

    def aggregations(self, depth=0):
        field = self.choice([*KEYWORDS, *NUMBERS, "day", "open"])
        order = self.choice([{"_key": "asc"}, {"_key": "desc"}, {"_count": "asc"}])
        terms = {"field": field} | self.maybe(0.5, size=self.randint(1, 4)) | self.maybe(0.3, order=order)
        number, least = self.choice(NUMBERS), self.maybe(0.5, min_doc_count=self.randint(0, 2))
        interval = self.choice(
            [{"calendar_interval": self.choice(["day", "1w", "month", "quarter"])}, {"fixed_interval": "5d"}]
        )
        zone = self.maybe(0.3, time_zone=self.choice(["+05:30", "America/New_York"]))
        ranges = [{"to": 1}, {"from": 1, "to": 3.5, "key": "some"}, {"from": 2}]
        days = [{"to": "2024-02-01"}, {"from": "2024-01-05||+1M/d"}]
        by = self.choice(
            [
                {"terms": terms},
                {"terms": terms},
                {"terms": {"field": "tag", "include": ".*e.*", "exclude": "g.*", "missing": "none"}},
                {"filter": self.query(2), "meta": {"shown": "as given"}},
                {"filters": {"filters": {"b": self.query(3), "a": self.query(3)}, "other_bucket": True}},
                {"missing": {"field": field}},
                {"range": {"field": number, "ranges": ranges} | self.maybe(0.3, keyed=True)},
                {"date_range": {"field": "day", "ranges": days} | self.maybe(0.5, format="yyyy-MM-dd")},
                {"histogram": {"field": number, "interval": self.choice([0.5, 2, 5])} | least},
                {"date_histogram": {"field": "day"} | interval | zone | least},
            ]
        )
        inner = self.maybe(0.3, aggs=self.aggregations(1)) if not depth else {}
        kind = self.choice(["min", "max", "sum", "avg", "stats", "value_count", "cardinality"])
        metric = {kind: {"field": self.choice([number, "day"] if kind in ("min", "max") else [number])}}
        authors = {"terms": {"field": "reviews.by"}, "aggs": {"documents": {"reverse_nested": {}}}}
        reviews = {"nested": {"path": "reviews"}, "aggs": {"authors": authors}}
        return {"by": by | inner} | self.maybe(0.3, metric=metric) | self.maybe(0.2, reviews=reviews)

    def source_filter(self):
        patterns = ["title", "t*", "about", "about.note", "about.*", "*.owner", "count", "nothing"]
        lists = {"includes": self.sample(patterns, 2), "excludes": self.sample(patterns, 1)}
        return self.choice([True, False, lists["includes"], lists, {"excludes": lists["excludes"]}])
