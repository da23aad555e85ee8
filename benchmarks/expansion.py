"""Short queries whose word is not the document's: python -m benchmarks.expansion CORPUS_JSONL...

The queries are generated. Each has two or three of a document's most telling words, of which one is swapped
for a word that the document lacks and that WordNet gives for its commonest sense.
"""

import json
import math
import random
import sys
import time
from collections import Counter
from pathlib import Path
from statistics import median

from edge_gateway.base.home import Home
from edge_gateway.evaluation.relevance.measures import measure
from edge_gateway.evaluation.relevance.run import scratch_gateway
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.models.words import content_words, stem
from edge_gateway.search.profile import PROFILES

_QUERIES = 300
_TELLING = 8


def synonyms(word, lexicon):
    def commonest(lemma):
        senses = lexicon.senses(lemma)
        return max(senses, key=lambda sense: sense.count).synset if senses else None

    synset = commonest(word)
    lemmas = synset.lemmas if synset and not synset.proper else ()
    return [one for one in lemmas if one.isalpha() and one.islower() and commonest(one) == synset]


def generated(corpus, lexicon):
    """By the document's id."""
    chance, records = random.Random(1), list(map(json.loads, Path(corpus).read_text().splitlines()))
    bags = {one["_id"]: Counter(content_words(f"{one['title']} {one['text']}")) for one in records}
    doc_freqs = Counter(word for bag in bags.values() for word in bag)
    queries = {}
    for name in chance.sample(sorted(bags), len(bags)):
        bag = bags[name]
        known = [word for word in bag if len(word) > 3 and lexicon.senses(word)]
        telling = sorted(known, key=lambda word: -bag[word] * math.log(len(bags) / doc_freqs[word]))[
            :_TELLING
        ]
        stems = set(map(stem, bag))
        swaps = [(word, one) for word in telling for one in synonyms(word, lexicon) if stem(one) not in stems]
        if swaps and len(telling) == _TELLING and len(queries) < _QUERIES:
            word, other = chance.choice(swaps)
            words = [
                other,
                *chance.sample([one for one in telling if stem(one) != stem(word)], chance.randint(1, 2)),
            ]
            queries[name] = " ".join(chance.sample(words, len(words)))
    return queries


def report(gateway, queries, modes):
    for mode in modes:
        rankings, spent = {}, []
        for name, text in queries.items():
            started = time.perf_counter()
            rankings[name] = [hit.id for hit in gateway.search(text, mode=mode).hits]
            spent.append(1000 * (time.perf_counter() - started))
        score = measure(rankings, {name: {name: 1} for name in queries})["ndcg@10"]
        print(f"  {mode:14} nDCG@10 {score:.3f}  {median(spent):.0f} ms", flush=True)


def main(*corpora):
    for corpus in corpora:
        queries = generated(corpus, ModelCache(Home()).lexicon)
        print(corpus, len(queries), "queries")
        with scratch_gateway(Home()) as gateway:
            gateway.add_files([corpus])
            gateway.work()
            report(gateway, queries, [name for name in PROFILES if name != "paper"])


if __name__ == "__main__":
    main(*sys.argv[1:])
