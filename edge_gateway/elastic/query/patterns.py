"""Wildcards and Lucene's regular expressions, as tests of a token or keyword."""

import fnmatch
import glob
import re
import time
from collections.abc import Callable

import regex

from edge_gateway.elastic.errors import illegal, unsupported
from edge_gateway.text.analysis.parts import PATTERN_SECONDS, AnalysisError, compile_pattern

MAX_WILDCARD_CHARACTERS = 128
_PIECE = re.compile(r'\\.|\[\^?(?:\\.|[^\]\\])+\]|"[^"]*"|.', re.DOTALL)
_OPERATORS = {"~": "COMPLEMENT", "&": "INTERSECTION", "<": "INTERVAL", "#": "EMPTY"}

Test = Callable[[str], object]


def wildcard(pattern: str, *, ignores_case: bool) -> tuple[str, Test]:
    """With the letters that every match starts with. A backslash makes the next character plain."""
    if len(pattern) > MAX_WILDCARD_CHARACTERS:
        raise illegal(f"A wildcard has more than the limit of [{MAX_WILDCARD_CHARACTERS}] characters.")
    pieces = re.findall(r"\\.|.", pattern, re.DOTALL)
    first = next((n for n, piece in enumerate(pieces) if piece in "*?"), len(pieces))
    escaped = "".join(piece if piece in "*?" else glob.escape(piece[-1]) for piece in pieces)
    opening = "" if ignores_case else "".join(piece[-1] for piece in pieces[:first])
    return opening, re.compile(fnmatch.translate(escaped), re.ASCII | re.I * ignores_case).fullmatch


def regular(pattern: str, *, flags: str = "ALL", ignores_case: bool = False) -> Test:
    """All its uses together may take only so long."""
    enabled = flags.upper().split("|")
    pieces: list[str] = []
    groups, operand = [0], 0
    for piece in _PIECE.findall(pattern):
        if piece == "(":
            groups.append(len(pieces))
        elif piece == ")":
            operand = groups.pop() if groups else 0
        elif piece not in "*+?{}," and not (piece.isdigit() and pieces.count("{") > pieces.count("}")):
            operand = len(pieces)
        elif piece in "*+?{" and pieces[-1:] in (["*"], ["+"], ["?"], ["}"]):
            # In Lucene a second operator applies to the first one's result, and never makes it lazy.
            pieces[operand:] = ["(?:", *pieces[operand:], ")"]
        if piece in _OPERATORS and {"ALL", _OPERATORS[piece]} & set(enabled):
            raise unsupported(
                f"the operator [{piece}] in a regular expression. Escape it, or set [flags] to NONE."
            )
        if piece[0] == '"' and len(piece) > 1:
            pieces.append(f"(?:{regex.escape(piece[1:-1])})")
        elif piece[0] == "[" and len(piece) > 1:
            pieces.append(
                "["
                + re.sub(
                    r"\\[^dDsSwW]|\[", lambda plain: regex.escape(plain[0][-1], special_only=False), piece[1:]
                )
            )
        elif piece == "@" and {"ALL", "ANYSTRING"} & set(enabled):
            pieces.append("(?:.*)")
        elif piece in "?*" and pieces[-1:] == ["("]:
            raise illegal("A group in a regular expression starts with an operator.")
        else:
            is_syntax = piece in ".*+?|(){}," or re.fullmatch(r"\\[dDsSwW]", piece)
            pieces.append(piece if is_syntax else regex.escape(piece[-1]))
    try:
        compiled = compile_pattern("".join(pieces), regex.S | regex.ASCII | regex.I * ignores_case)
    except AnalysisError as error:
        raise illegal(str(error)) from None
    left = 5 * PATTERN_SECONDS

    def test(value: str) -> object:
        nonlocal left
        started = time.monotonic()
        try:
            found = compiled.fullmatch(value, timeout=max(left, 1e-6))
        except TimeoutError:
            raise illegal("The regular expression took too long.") from None
        left -= time.monotonic() - started
        return found

    return test
