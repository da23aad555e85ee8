"""A spreadsheet's number as its cell shows it. Many a part number or postcode exists only in that form."""

import re
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache

_PIECE = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|([0#?.,%/@Ee])|(.)')
_AMOUNT = re.compile(r"(?P<whole>[#0,]*[#0])(?:\.(?P<places>0+))?(?P<percent>%)?")
_ROUNDING = Context(400, ROUND_HALF_UP)


def spelt(value: float, number_format: str) -> str:
    """The plain value follows in brackets, if a search for it would miss what is shown."""
    plain = str(int(value)) if value % 1 == 0 else f"{value:.15g}"
    codes, literals = _parsed(number_format)
    if plain.isdigit() and codes and not codes.strip("0#"):
        digits = plain.zfill(len(codes.lstrip("#")))
        # Digits fill the format from the right, and the first place takes all that are left over.
        places = [digits[: len(digits) - len(codes) + 1] if len(digits) >= len(codes) else ""]
        places += digits[len(places[0]) :].rjust(len(codes) - 1)
        shown = "".join(text + digit.strip() for text, digit in zip(literals, [*places, ""], strict=True))
        return shown.strip() if digits in re.findall(r"\w+", shown) else f"{shown.strip()} ({plain})"
    if (amount := _AMOUNT.fullmatch(codes)) and Decimal(plain).is_finite():
        number = Decimal(plain) * (100 if amount["percent"] else 1)
        rounded = number.quantize(Decimal(10) ** -len(amount["places"] or ""), context=_ROUNDING)
        shown = format(rounded, ",f" if "," in amount["whole"] else "f") + (amount["percent"] or "")
        return plain if shown == plain else f"{shown} ({plain})"
    return plain


@lru_cache(maxsize=256)
def _parsed(number_format: str) -> tuple[str, tuple[str, ...]]:
    """The codes of the format for positive numbers, and the text before, between and after them."""
    codes, literals = "", [""]
    for quoted, escaped, code, other in _PIECE.findall(number_format):
        if other == ";":
            break
        codes += code
        literals[-1] += quoted + escaped + other
        literals += [""] * len(code)
    return codes, tuple(literals)
