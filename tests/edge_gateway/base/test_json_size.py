import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_gateway.base import json_size
from edge_gateway.base.errors import TooLargeError


@given(st.lists(st.text('\\",:[{a', max_size=30), min_size=1, max_size=12))
def test_only_what_is_outside_strings_counts(strings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_size, "MAX_VALUES", len(strings))
        json_size.require_few_values(json.dumps(strings))
        with pytest.raises(TooLargeError):
            json_size.require_few_values(json.dumps([*strings, ""]))
