"""A folder that is kept current, as tests handle it."""

from edge_gateway.index.tree import EVERYTHING
from edge_gateway.ingest.folders.walk import file_id
from tests.support import collection_of

CASE = "A grievance was upheld against the night porter."


class Share:
    def __init__(self, gateway, root, collection="default"):
        self.gateway, self.root, self.collection = gateway, root, collection

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text)

    def move(self, old, new):
        (self.root / new).parent.mkdir(parents=True, exist_ok=True)
        (self.root / old).rename(self.root / new)

    def add(self, name="", **settings):
        return self.gateway.add_files([self.root / name], self.collection, **settings)

    def sync(self, **settings):
        return self.add(sync=True, **settings)

    def set_readers(self, name, allow):
        return self.gateway.set_readers(file_id(self.root / name), allow, self.collection)

    def readers(self):
        """Of every document, by its path within the folder."""
        collection = collection_of(self.gateway, self.collection)
        cards = collection.cards(collection.index.scan(EVERYTHING)).values()
        prefix = f"{file_id(self.root)}/"
        return {card.id.removeprefix(prefix): ",".join(card.readers).replace("group:", "") for card in cards}


def reasons(report, outcome="warning"):
    return "\n".join(f"{one.name}: {one.reason}" for one in report.problems if one.outcome == outcome)
