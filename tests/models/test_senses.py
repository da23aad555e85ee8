import numpy as np
import pytest

from benchmarks.senses import QUERIES, labelled, outcomes, shares
from edge_gateway.base.home import Home
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.models.errors import ModelError
from tests.support import shared_data


def test_a_sense_is_named_only_when_it_is_likely_to_be_right(models):
    cases = labelled(shared_data("senses") / "cases.jsonl", models)
    named, right = shares(list(outcomes(cases, models, "held-out")))
    assert (named > 0.4, right > 0.72) == (True, True)


def test_a_clear_hint_settles_a_sense(models):
    named, right = shares(list(outcomes(QUERIES, models, "held-out")))
    assert (named > 0.6, right > 0.9) == (True, True)


@pytest.mark.parametrize(
    ("word", "lemma"), [("mice", "mouse"), ("power plants", "power plant"), ("Running", "run")]
)
def test_the_lexicon_undoes_inflection(models, word, lemma):
    assert lemma in {sense.lemma for sense in models.lexicon.senses(word)}


def test_a_vector_does_not_depend_on_what_it_is_encoded_with(models):
    alone = models.encoder.encode("a river bank")
    assert np.array_equal(models.encoder.encode_many(["other text " * 50, "a river bank"])[1], alone)


def configured(home, line):
    home.mkdir(exist_ok=True)
    (home / "config.toml").write_text(f"[models]\n{line}")
    return ModelCache(Home(home))


def test_a_word2vec_file_can_take_the_place_of_the_trained_vectors(home, models, tmp_path, monkeypatch):
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache" / models._lexicon_folder.name).symlink_to(models._lexicon_folder)
    (tmp_path / "vectors.txt").write_text("3 2\ncats 1 0.1\nkittens 1 0.2\nlorries -1 1\n")
    monkeypatch.setenv("EDGE_GATEWAY_CACHE", str(tmp_path / "cache"))
    own = configured(home, 'encoder = "off"\nword2vec = "../vectors.txt"')
    own.prepare()
    centroid = own.word_vectors.centroid
    assert centroid(["cats"]) @ centroid(["kittens"]) > 0.9 > 0 > centroid(["cats"]) @ centroid(["lorries"])
    assert own.adapt_word_vectors([["cats"] * 9]) is None


@pytest.mark.parametrize("setting", ["wordnet", "word2vec", "encoder"])
def test_a_model_that_is_not_where_the_config_says_is_named(home, setting):
    with pytest.raises(ModelError, match="nowhere"):
        configured(home, f'{setting} = "nowhere"').prepare()
