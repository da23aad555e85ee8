"""How often a sense is named, and how often rightly: python -m benchmarks.senses CASES_JSONL

Those are SemEval's, which people labelled. The queries in senses.tsv are model-labelled.
"""

import csv
import json
import sys
import zlib
from pathlib import Path

from edge_gateway.base.home import Home
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.models.lesk import Lesk
from edge_gateway.models.lexicon_compiler import bundled_wordnet, nltk_reader
from edge_gateway.search.query import Wording
from edge_gateway.search.understand.context import find_context, with_encoder
from edge_gateway.text.analyzer import analyzer_for

QUERIES = [
    (case["part"], case["query"], case["word"], set(case["accepted"].split()))
    for case in csv.DictReader(Path(__file__).with_suffix(".tsv").read_text().splitlines(), delimiter="\t")
]


def labelled(path, models):
    """Only words that have several senses."""
    with nltk_reader(bundled_wordnet()) as wordnet:
        return [
            (
                ("tuning", "held-out")[zlib.crc32(case["text"].encode()) % 2],
                case["text"],
                word,
                {wordnet.lemma_from_key(key).synset().name() for key in keys},
            )
            for case in map(json.loads, Path(path).read_text().splitlines())
            for word, keys in case["senses"].items()
            if len(models.lexicon.senses(word)) > 1
        ]


def outcomes(cases, models, part=None):
    """For each: whether the sense is right, or `None` if none is named."""
    lesk = Lesk(models.lexicon, models.word_vectors)
    for _, text, word, accepted in (case for case in cases if part in (None, case[0])):
        context = find_context(Wording.of(text, analyzer_for()), models.lexicon, lesk)
        context = with_encoder(context, models.encoder, lambda text=text: models.encoder.encode(text))
        named = {item.text: item.choice.sense.synset.name for item in context.readings if item.is_decided}
        yield named[word] in accepted if word in named else None


def shares(found):
    """Of all, those that are named; and of these, those that are right."""
    named = [one for one in found if one is not None]
    return len(named) / len(found), sum(named) / len(named)


def main(path):
    models = ModelCache(Home())
    models.prepare()
    for name, cases in (("SemEval", labelled(path, models)), ("queries", QUERIES)):
        for part in (None, "held-out"):
            named, right = shares(found := list(outcomes(cases, models, part)))
            print(f"{name}, {part or 'all'} {len(found):,}: {named:.1%} named, of which {right:.1%} right")


if __name__ == "__main__":
    main(*sys.argv[1:])
