"""What the clients were told, and the check of a collection against it."""

from itertools import count

from edge_gateway import NotFoundError
from edge_gateway.admin.verifying import verify
from tests.support import found, services_of

COMMON = "walrus"
_FILLER = "harbour tide anchor rope gull island storm vessel cargo lantern compass reef".split()


def text_of(word):
    start = int(word[1:]) % len(_FILLER)
    return " ".join([COMMON, word, *_FILLER[start : start + 6] * 20])


class Ledger:
    """A version is a word of its own, or `None` for absent. A write that was cut off may go either way."""

    def __init__(self, collection="default"):
        self.collection = collection
        self.possible = {}
        self.acknowledged = 0
        self._recent = {}
        self._numbers = count()

    def live(self):
        return [name for name, versions in self.possible.items() if None not in versions]

    def new_id(self):
        return f"d{next(self._numbers)}"

    def attempt(self, name, *, removes=False):
        version = None if removes else f"w{next(self._numbers)}"
        self.possible.setdefault(name, {None}).add(version)
        self._recent.setdefault(name, set()).update(self.possible[name])
        return version

    def acknowledge(self, name, version):
        self.possible[name] = {version}
        self.acknowledged += 1

    def check(self, gateway, *, everything=False):
        """Return the faults. What is seen of a doubtful write must hold from then on."""
        faults = verify(services_of(gateway), self.collection).faults
        for name in list(self.possible) if everything else {*self.live(), *self._recent}:
            try:
                text = gateway.get(name, self.collection).text
                seen = text.split()[1]
                faults += [f"{name} is torn"] * (text != text_of(seen))
            except NotFoundError:
                seen = None
            if seen not in self.possible[name]:
                faults.append(f"{name} is {seen}, and should be one of {self.possible[name]}")
            self.possible[name] = {seen}
            for word in self._recent.pop(name, {seen} if everything else set()) - {None}:
                if (name in found(gateway, f'"{word}"', collection=self.collection)) != (word == seen):
                    faults.append(f"a search for {word} is wrong about {name}, which is {seen}")
        if wrong := set(found(gateway, COMMON, collection=self.collection, limit=1000)) ^ set(self.live()):
            faults.append(f"a search for all is wrong about {sorted(wrong)}")
        return faults
