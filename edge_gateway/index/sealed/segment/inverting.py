"""From the texts of a batch of documents to their postings and positions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices, ranges, starts_of
from edge_gateway.index import source_terms, tree
from edge_gateway.index.content import Text
from edge_gateway.index.sealed.segment.layout import Spans, term_key
from edge_gateway.index.sealed.segment.lists import NO_LISTS, Lists, invert
from edge_gateway.index.sealed.segment.runs import Ids, Occurrences, terms_and_words
from edge_gateway.text.analyzer import LANGUAGE_MARK, STOP_MARK, WHOLE_MARK, Analyzer, rejoined
from edge_gateway.text.languages.terms import document_terms
from edge_gateway.text.phrases import broken_words


class Inverted(NamedTuple):
    postings: list[Lists]
    lengths: Indices
    positions: Lists
    spans: Spans


def invert_texts(documents: Sequence[Sequence[Text]], analyzer: Analyzer, reserved: Indices) -> Inverted:
    """If a document has `reserved` positions, they are its last span."""
    blank = Text("", None, is_searched=False)
    documents = [
        [*own, blank] if size else own for own, size in zip(documents, reserved.tolist(), strict=True)
    ]
    texts = list(chain.from_iterable(documents))
    docs = np.arange(len(documents)).repeat(list(map(len, documents)))
    terms, words = terms_and_words([text.text for text in texts], analyzer)
    text_numbers = np.arange(len(texts), dtype=np.int32).repeat(terms.sizes)
    postings, lengths = _postings(
        texts, docs, *_with_further(_further(documents, analyzer), terms, text_numbers)
    )
    labels: dict[tuple[str | None, bool], int] = defaultdict(count().__next__)
    numbers = np.array([labels[text.field, text.is_searched] for text in texts], np.intp)
    sizes = words.sizes.copy()
    sizes[docs.searchsorted(reserved.nonzero()[0], "right") - 1] = reserved[reserved > 0]
    spans = Spans(sizes, docs, numbers, list(labels))
    lengths = np.append(lengths, np.zeros(len(documents) - len(lengths), np.intp))
    return Inverted(postings, lengths, _positions(texts, words, starts_of(sizes + 1)), spans)


def _further(documents: Sequence[Sequence[Text]], analyzer: Analyzer) -> Iterator[tuple[int, Sequence[str]]]:
    """Terms that are no one run's, with their text's number: of broken words, and of languages."""
    first = 0
    for own in documents:
        for number, text in enumerate(own, first):
            yield from ((number, analyzer.terms_of_run[word]) for _, _, word in rejoined(text.text))
        searched = {number: text.text for number, text in enumerate(own, first) if text.is_searched}
        if searched and (terms := document_terms(list(searched.values()), analyzer)):
            yield min(searched), terms
        first += len(own)


def _with_further(
    further: Iterable[tuple[int, Sequence[str]]], terms: Occurrences, text_numbers: Ids
) -> tuple[list[str], Ids, Ids]:
    """The terms, and for each occurrence which it is and in which text."""
    if not (found := list(further)):
        return terms.names, terms.ids, text_numbers
    numbers = defaultdict(count(len(terms.names)).__next__, zip(terms.names, count()))
    ids = np.fromiter(map(numbers.__getitem__, chain.from_iterable(own for _, own in found)), np.int32)
    owners = np.array([number for number, _ in found], np.int32).repeat([len(own) for _, own in found])
    return list(numbers), np.append(terms.ids, ids), np.append(text_numbers, owners)


def _postings(
    texts: Sequence[Text], docs_of_texts: Indices, terms: list[str], ids: Ids, text_numbers: Ids
) -> tuple[list[Lists], Indices]:
    """The lists of the whole document's terms, and those that say which field has them."""
    docs = docs_of_texts.astype(np.int32)[text_numbers]
    is_searched = np.array([text.is_searched for text in texts], bool)[text_numbers]
    is_body = np.array([text.field == source_terms.BODY for text in texts], bool)[text_numbers]
    marks = np.array(terms, "U1").view(np.uint32)
    is_word = ((marks != ord(WHOLE_MARK)) & (marks != ord(LANGUAGE_MARK)))[ids]
    is_scored = is_searched & is_word & (marks != ord(STOP_MARK))[ids]
    whole = invert(list(map(_key_of, terms)), ids[is_searched], docs[is_searched])

    fields: dict[str | None, int] = defaultdict(count().__next__)
    field_ids = np.array([fields[text.field] for text in texts], np.int64)
    rows = np.flatnonzero(is_word & ~is_body)
    named = rows[np.array([text.field is not None for text in texts], bool)[text_numbers[rows]]]
    pairs, pair_ids = np.unique(field_ids[text_numbers[named]] << 32 | ids[named], return_inverse=True)
    prefixes = [term_key(source_terms.in_field(field or ""), "") for field in fields]
    keys = [prefixes[pair >> 32] + terms[pair & 0xFFFFFFFF] for pair in pairs.tolist()]
    by_field = invert(keys, pair_ids, docs[named])

    outside = _outside_the_body(terms, ids, docs, rows[is_searched[rows]], is_body)
    return [whole, by_field, outside], np.bincount(docs[is_scored])


def _outside_the_body(
    terms: list[str], ids: Ids, docs: Ids, rows: Indices, is_body: NDArray[np.bool_]
) -> Lists:
    """Of these occurrences, those whose term the document's body lacks."""
    if not len(rows):
        return NO_LISTS
    pairs = docs.astype(np.int64) << 32 | ids
    in_body = np.sort(np.append(pairs[is_body], np.iinfo(np.int64).max))
    rows = rows[in_body[in_body.searchsorted(pairs[rows])] != pairs[rows]]
    used, ranks = np.unique(ids[rows], return_inverse=True)
    return invert([term_key(source_terms.NOT_IN_BODY, terms[n]) for n in used.tolist()], ranks, docs[rows])


_WORD, _STOP, _WHOLE = (term_key(field, "") for field in (tree.WORDS, tree.STOP_WORDS, tree.IDENTIFIERS))


def _key_of(term: str) -> str:
    mark = term[0]
    return _WHOLE + term[1:] if mark == WHOLE_MARK else (_STOP if mark == STOP_MARK else _WORD) + term


def _positions(texts: Sequence[Text], words: Occurrences, starts: Indices) -> Lists:
    names, ids, positions = words.names, words.ids, ranges(starts, words.sizes)
    numbers: dict[str, int] = defaultdict(count(len(names)).__next__)
    broken = [
        (numbers[word], start + place)
        for text, start in zip(texts, starts.tolist(), strict=True)
        for place, word in broken_words(text.text)
    ]
    if broken:
        more = np.array(broken)
        names = [*names, *numbers]
        ids = np.append(ids, more[:, 0])
        positions = np.append(positions, more[:, 1])
    return invert(names, ids, positions)._replace(counts=None)
