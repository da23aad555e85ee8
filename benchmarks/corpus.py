"""The RFCs, whole or cut into runs of 150 words, and queries of three words from a random one."""

import random
import tarfile
import zlib
from datetime import date, timedelta
from functools import partial
from string import ascii_lowercase

from edge_gateway import Document
from edge_gateway.base.memo import Memo
from edge_gateway.text.analyzer import analyzer_for


def whole_rfcs(archive):
    with tarfile.open(archive) as tar:
        for member in tar:
            if member.isfile():
                yield Document(id=member.name, text=tar.extractfile(member).read().decode(errors="replace"))


def passages(archive):
    for rfc in whole_rfcs(archive):
        runs = rfc.text.split()
        for start in range(0, len(runs), 150):
            yield Document(id=f"{rfc.id}#{start}", text=" ".join(runs[start : start + 150]))


def queries(corpus, count):
    rng, made = random.Random(0), {}
    while len(made) < count:
        plain = {
            word.folded
            for word in analyzer_for().words(rng.choice(corpus).text)
            if not word.is_stop and word.folded.isalpha()
        }
        if len(plain) >= 3:
            made[" ".join(sorted(rng.sample(sorted(plain), 3)))] = None
    return list(made)


def repeated(corpus, times):
    """In each further copy, a third of the longer words are changed, so that the vocabulary grows too."""
    yield from corpus
    for copy in range(1, times):
        changed = Memo(partial(_changed, copy), 2_000_000)
        for one in corpus:
            yield Document(id=f"{one.id}/{copy}", text=" ".join(map(changed.__getitem__, one.text.split())))


def _changed(copy, word):
    is_changed = len(word) > 5 and word.isalpha() and not zlib.crc32(word.encode(), copy) % 3
    return f"{ascii_lowercase[copy % 26]}q{word.lower()}" if is_changed else word


APP_FIELDS = {
    "text": {"type": "text"},
    "category": {"type": "keyword"},
    "price": {"type": "integer"},
    "day": {"type": "date"},
}


def app_sources(corpus):
    """Each passage with one of 50 categories, a price, and a day in ten years."""
    rng = random.Random(0)
    return {
        one.id: {
            "text": one.text,
            "category": f"category {int(rng.paretovariate(0.7)) % 50}",
            "price": rng.randrange(100_000),
            "day": (date(2015, 1, 1) + timedelta(rng.randrange(3650))).isoformat(),
        }
        for one in corpus
    }


def phrases(corpus, count):
    """Two or three words in a row from a random passage, stop words included."""
    rng, made = random.Random(0), {}
    while len(made) < count:
        runs = rng.choice(corpus).text.split()
        start = rng.randrange(len(runs))
        words = runs[start : start + rng.randint(2, 3)]
        if len(words) > 1 and all(word.isascii() and word.isalpha() for word in words):
            made[" ".join(words).lower()] = None
    return list(made)


def price_ranges(count):
    """Each has from a tenth to a half of the documents."""
    rng = random.Random(0)
    starts = rng.sample(range(50_000), count)
    return [{"range": {"price": {"gte": low, "lt": low + rng.randint(10_000, 50_000)}}} for low in starts]
