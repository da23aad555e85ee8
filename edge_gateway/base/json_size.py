"""Bound JSON before it is parsed: three bytes of it can become a hundred in memory."""

import re
from itertools import islice

from edge_gateway.base.errors import TooLargeError

MAX_VALUES = 1_000_000
_STRING_OR_MARK = re.compile(r'"[^"]*"|([,:\[{])')


def require_few_values(text: str) -> None:
    """Each key or value follows a comma, colon or bracket that is outside any string."""
    if len(text) <= MAX_VALUES or sum(map(text.count, ",:[{")) <= MAX_VALUES:
        return
    plain = text.replace("\\\\", "").replace('\\"', "")
    # Valid JSON has at most one string to a mark, and the parser stops where it is not valid.
    found = islice(_STRING_OR_MARK.finditer(plain), 2 * MAX_VALUES + 2)
    if sum(1 for match in found if match.lastindex) > MAX_VALUES:
        raise TooLargeError(f"Its JSON has more than the limit of {MAX_VALUES:,} keys and values.")
