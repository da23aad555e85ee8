"""A token index that stays open through many commits."""

import json
import random

from edge_gateway.backends.index_server import tokens
from edge_gateway.backends.index_server.tokens import TantivyTokens
from edge_gateway.backends.protocols import Change

INDEX = "ab" * 8


def replace_entries(writers, revisions):
    chance, (first, *_) = random.Random(0), writers
    for revision in revisions:
        entry = f"{chance.randrange(20):032x}"
        change = Change(entry, first.lookup(INDEX, [entry])[0], revision, {"0" * 16: 1})
        assert chance.choice(writers).apply(INDEX, [change]) == [True]


def test_the_open_index_is_replaced_as_commits_add_up(tmp_path, monkeypatch):
    """tantivy keeps a note of each file that it has read, for as long as the index is open."""
    monkeypatch.setattr(tokens, "_RELOADS", 5)
    (index := TantivyTokens(tmp_path)).create(INDEX)
    first = index._index(INDEX)._index
    replace_entries([index], range(6))
    assert index._index(INDEX)._index is not first


def test_writers_that_take_turns_leave_no_file_of_a_dead_segment(tmp_path):
    writers = [TantivyTokens(tmp_path) for _ in range(3)]
    writers[0].create(INDEX)
    replace_entries(writers, range(40))
    listed = json.loads((tmp_path / INDEX / "meta.json").read_text())["segments"]
    assert {path.stem for path in (tmp_path / INDEX).glob("*.idx")} == {
        segment["segment_id"].replace("-", "") for segment in listed
    }
