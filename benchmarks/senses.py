"""How often the right sense is chosen, beside NLTK's `lesk`: python -m benchmarks.senses

The cases in senses.tsv are model-labelled. Declining to choose counts as wrong.
"""

import csv
from pathlib import Path

from edge_gateway.base.home import Home
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.models.lesk import Lesk
from edge_gateway.models.lexicon_compiler import bundled_wordnet, nltk_reader
from edge_gateway.search.query import Wording
from edge_gateway.search.understand.context import find_context
from edge_gateway.text.analyzer import analyzer_for

CASES = list(csv.DictReader(Path(__file__).with_suffix(".tsv").read_text().splitlines(), delimiter="\t"))


def our_choices(models):
    lesk = Lesk(models.lexicon, models.word_vectors)
    for case in CASES:
        readings = find_context(Wording.of(case["query"], analyzer_for()), models.lexicon, lesk).readings
        decided = {item.text: item.choice.sense.synset.name for item in readings if item.is_decided}
        yield decided.get(case["word"])


def nltk_choices(wordnet, pos):
    from nltk.wsd import lesk

    for case in CASES:
        yield lesk(case["query"].split(), case["word"], pos, wordnet.synsets(case["word"])).name()


def accuracy(choices, part=None):
    pairs = [
        (case, choice) for case, choice in zip(CASES, choices, strict=True) if part in (None, case["part"])
    ]
    return sum(choice in case["accepted"].split() for case, choice in pairs) / len(pairs)


def main():
    models = ModelCache(Home())
    models.prepare()
    with nltk_reader(bundled_wordnet()) as wordnet:
        results = {
            "Edge Gateway": list(our_choices(models)),
            "NLTK lesk": list(nltk_choices(wordnet, None)),
            "NLTK lesk, told it is a noun": list(nltk_choices(wordnet, "n")),
        }
    print(f"{len(CASES)} cases")
    for name, choices in results.items():
        print(
            f"{name:30}",
            *(f"{part or 'all'} {accuracy(choices, part):.0%}" for part in (None, "tuning", "held-out")),
        )


if __name__ == "__main__":
    main()
