import msgspec
import pytest

from edge_gateway.base.errors import FormatError
from edge_gateway.learned.meaning.state import State


def test_a_later_format_is_refused_by_name_whatever_its_shape():
    with pytest.raises(FormatError, match="format 2"):
        State.decode(msgspec.msgpack.encode({"format": 2, "unheard of": True}))
