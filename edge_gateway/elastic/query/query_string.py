"""`query_string` and `simple_query_string`, rewritten as the DSL. Operators bind as they do in Lucene."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from edge_gateway.elastic.errors import EsError, Json, truth
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.query.place import Boosted
from edge_gateway.text.analysis.analyzers import analyzer_of

_DEEPEST = 8
_PHRASE = r'"(?:\\.|[^"\\])*"'
_LUCENE = re.compile(
    rf'\s*+({_PHRASE}|/(?:\\.|[^/\\])*/|[\[{{][^\]}}]*[\]}}]|&&|\|\||[-+!():]|[\^~][\d.]*|(?:\\.|[^\s!():^~"\[\]{{}}\\])+|.)',
    re.DOTALL,
)
_SIMPLE = re.compile(rf'{_PHRASE}(?:~\d*)?|[-+|()]|(?:\\.|[^\s+|()"\\])+', re.DOTALL)
_RANGE = re.compile(r'([\[{])\s*("[^"]*"|\S+)\s+TO\s+("[^"]*"|\S+?)\s*([\]}])')
_COMPARISON = {">=": "gte", "<=": "lte", ">": "gt", "<": "lt"}
_JOINERS = {"AND": "must", "&&": "must", "OR": "should", "||": "should"}
_SIGNS = {"+": "must", "-": "must_not", "!": "must_not", "NOT": "must_not"}
_WILDCARD = re.compile(r"(?<!\\)[*?]")
_NOTHING: Json = {"match_none": {}}


@dataclass(frozen=True)
class Reader:
    patterns: list[str]
    needs_all: bool
    shared: Json
    """Options for each `multi_match`."""
    own: Json
    """Those of the clause itself."""
    resolve: Callable[[list[str]], list[Boosted]]

    def lucene(self, text: str) -> Json:
        tokens = _LUCENE.findall(text.strip())[::-1]
        query = self.clauses(tokens, 0) if tokens else _NOTHING
        if tokens:
            raise _unparsable()
        return query

    def simple(self, text: str) -> Json:
        """It has no errors of syntax: what is left over is dropped."""
        if text.strip() == "*":
            return {"match_all": {}}
        return self._simple(_SIMPLE.findall(text)[::-1], 0) or _NOTHING

    def _simple(self, tokens: list[str], depth: int) -> Json | None:
        top = None
        default = "must" if self.needs_all else "should"
        joiner = previous = None
        is_negated = False
        while tokens and not ((token := tokens.pop()) == ")" and depth):
            if token in ("+", "|"):
                joiner = joiner or (("must" if token == "+" else "should") if top else None)
            elif token not in ("-", ")") and (token != "(" or (")" in tokens and depth < _DEEPEST)):
                query = self._simple(tokens, depth + 1) if token == "(" else self._simple_leaf(token)
                if query and is_negated:
                    query = {"bool": {"must_not": [query], "should": [{"match_all": {}}]}}
                if query and top:
                    occur = joiner or default
                    top = top if occur == previous else {"bool": {occur: [top]}}
                    top["bool"][occur].append(query)
                    joiner, previous = None, occur
                top = top or query
            is_negated = not is_negated and token == "-"
        return top

    def _simple_leaf(self, token: str) -> Json | None:
        if not any(map(str.isalnum, token)):
            return None
        match = re.fullmatch(r"(.*[^\\])~(\d*)", token)
        text, distance = match.groups() if match else (token, None)
        if text.endswith("*") and not text.endswith("\\*"):
            return self._prefix(_unescaped(text[:-1]))
        return self._words(text, distance and str(min(int(distance[:3]), 2)) if text[0] != '"' else distance)

    def clauses(self, tokens: list[str], depth: int) -> Json:
        clauses: list[tuple[str, Json]] = []
        while tokens and tokens[-1] != ")":
            joiner = _JOINERS[tokens.pop()] if clauses and tokens[-1] in _JOINERS else None
            sign = _SIGNS[tokens.pop()] if tokens and tokens[-1] in _SIGNS else None
            if joiner and clauses[-1][0] != "must_not" and (joiner == "must" or self.needs_all):
                clauses[-1] = joiner, clauses[-1][1]
            occur = sign or joiner or ("must" if self.needs_all else "should")
            if self.needs_all and joiner == "should" and sign == "must":
                occur = "should"
            clauses.append((occur, self._clause(tokens, depth, may_run_on=not (joiner or sign))))
        if not clauses:
            raise _unparsable()
        if len(clauses) == 1 and clauses[0][0] != "must_not":
            return clauses[0][1]
        return {"bool": {occur: [query for its, query in clauses if its == occur] for occur, _ in clauses}}

    def _clause(self, tokens: list[str], depth: int, *, may_run_on: bool) -> Json:
        reader = self
        if tokens[-2:-1] == [":"]:
            reader = replace(self, patterns=[_unescaped(tokens.pop())])
            may_run_on = False
            tokens.pop()
        if not tokens or (token := tokens.pop()) in (*_JOINERS, *_SIGNS, ")", ":", '"') or token[0] in "^~]}":
            raise _unparsable()
        if token == "(":
            query = reader.clauses(tokens, depth + 1) if depth < _DEEPEST else _NOTHING
            if depth >= _DEEPEST or not tokens or tokens.pop() != ")":
                raise _unparsable()
        else:
            while may_run_on and _is_plain([*tokens[-1:], token]) and _is_plain(tokens):
                token += " " + tokens.pop()
            query = reader.leaf(token, tokens.pop()[1:] if tokens and tokens[-1][0] == "~" else None)
        if tokens and tokens[-1][0] == "^":
            return {"bool": {"must": [query], "boost": tokens.pop()[1:]}}
        return query

    def leaf(self, token: str, distance: str | None) -> Json:
        if self.patterns == ["_exists_"]:
            return {"exists": {"field": _unescaped(token)}}
        if token == "*":
            return (
                {"match_all": {}}
                if self.patterns == ["*"]
                else self._in_each(lambda field: {"exists": {"field": field.name}})
            )
        if token[0] in "[{":
            if not (match := _RANGE.fullmatch(token)):
                raise _unparsable()
            ends = {
                "gte" if match[1] == "[" else "gt": match[2],
                "lte" if match[4] == "]" else "lt": match[3],
            }
            bounds = {name: _unescaped(value.strip('"')) for name, value in ends.items() if value != "*"}
            return self._range(bounds)
        if sign := next((sign for sign in _COMPARISON if token.startswith(sign)), None):
            return self._range({_COMPARISON[sign]: _unescaped(token[len(sign) :])})
        if token[0] == "/":
            if len(token) < 2 or token[-1] != "/":
                raise _unparsable()
            return self._pattern("regexp", lambda field: _normalized(field, token[1:-1]))
        if token[0] != '"' and (wildcards := _WILDCARD.findall(token)):
            if token[0] in "*?" and not truth(
                self.own.get("allow_leading_wildcard", True), "allow_leading_wildcard"
            ):
                raise _unparsable()
            if wildcards == ["*"] and token.endswith("*"):
                return self._prefix(_unescaped(token[:-1]))
            return self._pattern("wildcard", lambda field: _normalized(field, token))
        return self._words(token, distance)

    def _words(self, token: str, distance: str | None) -> Json:
        query = self.shared | {"fields": self.patterns}
        if token[0] == '"':
            slop = distance or self.own.get("phrase_slop", 0)
            phrase = {"query": _unescaped(token[1:-1]), "type": "phrase", "slop": slop}
            return {"multi_match": query | phrase | {"tie_breaker": self.own.get("tie_breaker", 0)}}
        text = _unescaped(token)
        if distance is None:
            return {"multi_match": query | {"query": text, "operator": "and" if self.needs_all else "or"}}
        near: Json = {key: query[key] for key in ("prefix_length", "max_expansions") if key in query}
        near |= {
            "fuzziness": distance or self.own.get("fuzziness", "AUTO"),
            "transpositions": query.get("fuzzy_transpositions", True),
        }
        return self._pattern("fuzzy", lambda field: _normalized(field, text), near)

    def _prefix(self, text: str) -> Json:
        if not truth(self.own.get("analyze_wildcard", False), "analyze_wildcard"):
            return self._pattern("prefix", lambda field: _normalized(field, text))
        operator = "and" if self.needs_all else "or"
        query = {"query": text, "fields": self.patterns, "type": "bool_prefix", "operator": operator}
        return {"multi_match": self.shared | query}

    def _pattern(self, kind: str, value: Callable[[Field], str], more: Json | None = None) -> Json:
        def query(field: Field) -> Json:
            if self.shared["lenient"] and field.type not in ("text", "keyword"):
                return _NOTHING
            return {kind: {field.name: {"value": value(field), **(more or {})}}}

        return self._in_each(query)

    def _range(self, bounds: dict[str, str]) -> Json:
        def query(field: Field) -> Json:
            zone = {"time_zone": self.own["time_zone"]} if "time_zone" in self.own else {}
            return {
                "range": {
                    field.name: {name: _normalized(field, bound) for name, bound in bounds.items()} | zone
                }
            }

        return self._in_each(query)

    def _in_each(self, query: Callable[[Field], Json]) -> Json:
        queries = [
            query(field) if boost == 1 else {"bool": {"must": query(field), "boost": boost}}
            for field, boost in self.resolve(self.patterns)
        ]
        return {"dis_max": {"queries": queries, "tie_breaker": self.shared["tie_breaker"]}}


def _normalized(field: Field, text: str) -> str:
    return analyzer_of(field.search_analyzer).normalize(text) if field.type == "text" else text


def _is_plain(tokens: list[str]) -> bool:
    """Whether the next token is a bare word that no operator claims. Such words in a row are one text."""
    if (
        not tokens
        or tokens[-1] in (*_JOINERS, *_SIGNS)
        or tokens[-1][0] in '"[{():^~<>/'
        or _WILDCARD.search(tokens[-1])
    ):
        return False
    return len(tokens) == 1 or not (tokens[-2] in _JOINERS or tokens[-2][0] in ":^~")


def _unescaped(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text, flags=re.DOTALL)


def _unparsable() -> EsError:
    return EsError("query_shard_exception", "Failed to parse the [query_string]")
