import gc
import weakref

from edge_gateway.models.lesk import Lesk


def test_lesk_is_freed_without_the_garbage_collector(models):
    lesk = Lesk(models.lexicon, models.word_vectors)
    assert lesk.choose("bank", ["river"])
    reference = weakref.ref(lesk)
    gc.disable()
    try:
        del lesk
        assert reference() is None
    finally:
        gc.enable()
