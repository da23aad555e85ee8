"""The few shapes of script that apps send. A script is only ever compared with these, and is never run."""

import copy
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from edge_gateway.elastic.engine.vectors import Floats, Measure
from edge_gateway.elastic.errors import EsError, Json, choice, expect, illegal, options, unsupported

_LONGEST = 2000
_NAME = r"[A-Za-z_]\w*"
_CHANGE = re.compile(
    rf"ctx\._source(?P<path>(?:\.{_NAME})+)"
    rf"(?:(?P<step>\+\+|--)|(?P<operator>[-+]?=)(?:params\.(?P<param>{_NAME})|(?P<number>-?\d{{1,18}})))",
    re.ASCII,
)
_CALL = re.compile(rf"""\(params\.({_NAME}),['"]([^'"]+)['"]\)""", re.ASCII)


class VectorShape(NamedTuple):
    measure: Measure
    score: Callable[[Floats], Floats]
    """From what `closeness` gives."""


_VECTOR_SHAPES = {
    "cosineSimilarity()+1.0": VectorShape("cosine", lambda near: near + 1),
    "1/(1+l2norm())": VectorShape("l2", lambda near: 1 / (1 + np.sqrt(-near))),
    "doublevalue=dotProduct();returnsigmoid(1,Math.E,-value)": VectorShape(
        "dot", lambda near: 1 / (1 + np.exp(-near.clip(-80, 80)))
    ),
    "doublevalue=dotProduct();if(dotProduct<0){return1/(1+-1*dotProduct);}returndotProduct+1": VectorShape(
        "dot", lambda near: inner_product_score(near)
    ),
}


def inner_product_score(products: Floats) -> Floats:
    return np.where(products < 0, 1 / (1 + np.abs(products)), products + 1)


def _read(given: Any) -> tuple[str, Json]:
    """Its text without white space, and its parameters."""
    script = options(
        {"source": given} if isinstance(given, str) else given, "script", ("source", "lang", "params")
    )
    choice(script.get("lang", "painless"), "lang", "painless")
    text = expect(script.get("source"), str, "source")
    quoted_or_space = r"""('[^']*'|"[^"]*")|\s+"""
    bare = re.sub(quoted_or_space, r"\1", text) if len(text) <= _LONGEST else ""
    return bare.removesuffix(";"), expect(script.get("params", {}), dict, "params")


def vector_script(given: Any) -> tuple[str, Any, VectorShape]:
    """The field, the query's vector, and how the two are compared."""
    text, params = _read(given)
    call, shape = _CALL.search(text), _VECTOR_SHAPES.get(_CALL.sub("()", text, count=1))
    if not (call and shape):
        raise unsupported("this [script]. For a score it takes only the official clients' vector scripts.")
    return call[2], params.get(call[1]), shape


class Changes:
    """Statements such as `ctx._source.n++`, `ctx._source.n += params.n` or `ctx._source.a = params.a`."""

    def __init__(self, given: Any) -> None:
        text, params = _read(given)
        self._steps: list[tuple[list[str], str, Any]] = []
        for statement in text.split(";"):
            if not (match := _CHANGE.fullmatch(statement)):
                raise unsupported(
                    "this [script]. It takes only ctx._source.FIELD with ++, --, or with =, += or -= and a"
                    " parameter or a whole number."
                )
            if match["param"] and match["param"] not in params:
                raise illegal(f"The [script] has no parameter [{match['param']}].")
            value = params[match["param"]] if match["param"] else int(match["number"] or 1)
            self._steps.append((match["path"].split(".")[1:], (match["step"] or match["operator"])[0], value))

    def apply(self, source: Json) -> Json:
        source = copy.deepcopy(source)
        for (*outer, name), operator, value in self._steps:
            holder: Any = source
            for part in outer:
                holder = holder.get(part) if isinstance(holder, dict) else None
            are_numbers = isinstance(holder, dict) and {type(holder.get(name)), type(value)} <= {int, float}
            if not isinstance(holder, dict) or not (are_numbers or operator == "="):
                raise EsError(
                    "script_exception", f"The [script] cannot change [{name}]: it is missing, or no number."
                )
            holder[name] = value if operator == "=" else holder[name] + (value if operator == "+" else -value)
        return source
