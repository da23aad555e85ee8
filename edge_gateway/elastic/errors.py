"""Failures in Elasticsearch's terms, and strict reading, so that no part of a request is passed over."""

import json
import math
from collections.abc import Collection
from typing import Any, TypeVar

from edge_gateway.base.errors import InputError
from edge_gateway.base.json_size import require_few_values
from edge_gateway.index.source_terms import NUMBER, spelling

Json = dict[str, Any]
Value = TypeVar("Value")

MAX_DEPTH = 50
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "a string"}


class EsError(InputError):
    def __init__(self, kind: str, reason: str, status: int = 400, **details: str) -> None:
        super().__init__(reason)
        self.kind = kind
        self.status = status
        self.details = details


def unsupported(feature: str) -> EsError:
    return illegal(f"Edge Gateway does not support {feature[:300]}")


def illegal(reason: str) -> EsError:
    return EsError("illegal_argument_exception", reason)


def malformed(reason: str) -> EsError:
    return EsError("parsing_exception", reason)


def invalid(reason: str) -> EsError:
    return EsError("action_request_validation_exception", f"Validation Failed: 1: {reason};")


def parse_json(data: bytes, kind: str = "parsing_exception") -> Json:
    try:
        text = data.decode()
        require_few_values(text)
        value = _decoder.decode(text)
        if b"\\ud" in data or b"\\uD" in data:
            json.dumps(value, ensure_ascii=False).encode()  # Half of a surrogate pair is no text.
    except (ValueError, RecursionError) as error:
        raise EsError(kind, f"failed to parse: it is not valid JSON in UTF-8 ({str(error)[:100]})") from None
    level = [value] if text.count("{") + text.count("[") > MAX_DEPTH else []
    for _ in range(MAX_DEPTH if level else 0):
        nested = (
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        )
        level = [inner for items in nested for inner in items if isinstance(inner, dict | list)]
    if level or not isinstance(value, dict):
        raise EsError(kind, f"failed to parse: it must be an object, nested at most {MAX_DEPTH} deep")
    return value


def expect(value: Any, kind: type[Value], what: str) -> Value:
    if not isinstance(value, kind):
        raise malformed(f"[{what}] must be {_KINDS[kind]}")
    return value


def options(value: Any, what: str, known: Collection[str]) -> Json:
    if strange := sorted(expect(value, dict, what).keys() - set(known)):
        raise unsupported(f"[{strange[0]}] in [{what}]")
    return dict(value)


def only_entry(value: Any, what: str) -> tuple[str, Any]:
    if len(expect(value, dict, what)) != 1:
        raise malformed(f"[{what}] must have exactly one key")
    (entry,) = value.items()
    return str(entry[0]), entry[1]


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def names(value: Any, what: str) -> list[str]:
    return [expect(item, str, what) for item in listed(value)]


def whole(value: Any, what: str, least: int = 0) -> int:
    text = str(value)
    if not (text.isascii() and text.removeprefix("-").isdigit() and len(text) < 20 and int(text) >= least):
        raise illegal(f"[{what}] must be a whole number, {least} or more")
    return int(text)


def number(value: Any, what: str) -> float:
    if not (NUMBER.fullmatch(text := spelling(value)) and math.isfinite(float(text))):
        raise illegal(f"[{what}] must be a number")
    return float(text)


def truth(value: Any, what: str) -> bool:
    if (text := str(value).lower()) not in ("true", "false", ""):
        raise illegal(f"[{what}] must be true or false")
    return text != "false"


def choice(value: Any, what: str, *known: str) -> str:
    if (text := str(value).lower()) not in known:
        raise unsupported(f"[{what}] of [{str(value)[:40]}]. It has: {', '.join(known)}")
    return text


def _finite(text: str) -> float:
    number = float(text)
    if not math.isfinite(number):
        raise ValueError("a number is not finite")
    return number


_decoder = json.JSONDecoder(parse_constant=_finite, parse_float=_finite)
