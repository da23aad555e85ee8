"""How often each token is in each entry, read back from tantivy, which offers no postings but only scores."""

import json
from typing import Any

import numpy as np
import tantivy
from scipy.sparse import csc_array

from . import tantivy_query as schema

MAX_TOKENS = 50_000
_MOST_POSTINGS = 10_000_000


def read(searcher: tantivy.Searcher) -> tuple[list[str], csc_array]:
    """The commonest tokens, and their counts, with an entry to a row. Of a huge index, the best postings."""
    counted = searcher.terms_with_prefix(schema.SCORED, "", limit=MAX_TOKENS)
    holders = np.array([number for _, number in counted])
    longest = _MOST_POSTINGS
    while np.minimum(holders, longest).sum() > _MOST_POSTINGS:
        longest = longest * 3 // 4
    tokens, places, ratios = [], [], []
    for token, number in counted:
        query = tantivy.Query.term_query(schema.SCHEMA, schema.SCORED, token, "freq")
        found: Any = searcher.search(query, min(number, longest), count=False)
        if hits := found.hits:
            # BM25 is a constant times tf / (tf + norm), where the norm is the entry's own.
            shares = np.array([score for score, _ in hits]) / _constant(searcher, query, hits[0][1])
            tokens.append(token)
            places.append(np.array([address.segment_ord << 32 | address.doc for _, address in hits]))
            ratios.append((shares / np.maximum(1 - shares, 1e-6)).astype(np.float32))
    if not tokens:
        return [], csc_array((0, 0))
    entries, rows = np.unique(np.concatenate(places), return_inverse=True)
    scaled = np.concatenate(ratios)
    least = np.full(len(entries), np.inf, np.float32)
    np.minimum.at(least, rows, scaled)  # An entry's rarest token is taken to be there once.
    starts = np.cumsum([0, *map(len, places)])
    return tokens, csc_array((np.rint(scaled / least[rows]), rows, starts), (len(entries), len(tokens)))


def _constant(searcher: tantivy.Searcher, query: tantivy.Query, address: tantivy.DocAddress) -> float:
    factors = json.loads(query.explain(searcher, address).to_json())["details"]
    return float(factors[0]["value"] * factors[1]["value"])
