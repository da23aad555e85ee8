import gc
import weakref

from edge_gateway import Gateway
from tests.support import SAMPLE, docs, open_gateway, services_of


def test_an_outdated_state_is_freed_when_its_last_search_ends(home):
    with open_gateway(home) as gateway, Gateway(home) as worker:
        gateway.add(docs(first="A burglary at the bank."))
        gateway.work()
        worker.search("bank burglary")
        in_use = services_of(worker).collections.get("default").knowledge.current()
        gateway.add_files([SAMPLE / "law"])
        gateway.work()
        assert services_of(worker).collections.get("default").knowledge.current() is not in_use
        parts = [weakref.ref(part) for part in (in_use, in_use.lesk, in_use.vocabulary)]
        gc.disable()  # A busy worker seldom makes a full collection.
        try:
            del in_use
            assert [part() for part in parts] == [None] * 3
        finally:
            gc.enable()
