"""A field's values as a column: the one that its path has, or one made from its tokens."""

from itertools import chain

import numpy as np

from edge_gateway.elastic.engine.corpus import Corpus
from edge_gateway.elastic.fields import Field
from edge_gateway.index.columns import Column
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.sealed.leaves import read_column
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.lists import LAST_CHARACTER


def column_of(corpus: Corpus, field: Field) -> Column:
    if spec := field.indexed:
        return corpus.derived((Column, field), lambda: corpus.run(_from_tokens(corpus, field, spec)))
    return corpus.run(read_column(corpus.snapshot, field))


def _from_tokens(corpus: Corpus, field: Field, spec: Indexed) -> Reading[Column]:
    parts = corpus.parts(spec)
    found = yield from together(
        part.segment.between(part.table, part.prefix, part.prefix + LAST_CHARACTER) for part in parts
    )
    terms = sorted(set(chain.from_iterable(lists.terms for lists in found)))
    numbers = {term: number for number, term in enumerate(terms)}
    ids, units = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)]
    for part, lists in zip(parts, found, strict=True):
        counts = 1 if lists.counts is None else lists.counts
        ids.append(
            np.array([numbers[term] for term in lists.terms], np.intp).repeat(lists.sizes).repeat(counts)
        )
        units.append(part.units[part.stretches(lists.values)].repeat(counts))
    spellings = [term.partition(" ")[2] for term in terms]
    return Column.of(
        field, corpus.level(spec.nested).size, spellings, np.concatenate(ids), np.concatenate(units)
    )
