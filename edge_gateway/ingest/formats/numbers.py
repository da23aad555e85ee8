"""A spreadsheet's number or date as its cell shows it. Many a part number exists only in that form."""

import operator
import re
from datetime import date, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache

from edge_gateway.text.dates import MONTHS

_PIECE = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|([0#?.,%/@Ee])|(.)')
_AMOUNT = re.compile(r"(?P<whole>[#0,]*[#0])(?:\.(?P<places>0+))?(?P<scale>,*)(?P<percent>%)?")
_CONDITION = re.compile(r"\[(<=|>=|<|>|=)(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq}
_DATE_PIECE = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|(am/pm|a/p|y+|m+|d+|h+|s+)|(.)', re.IGNORECASE)
_LOCAL_DATES = ("mm-dd-yy", "m/d/yy h:mm", "")
"""These stand for whatever the computer's settings say."""
_ROUNDING = Context(400, ROUND_HALF_UP)


def spelt(value: float, number_format: str) -> str:
    """The plain value follows in brackets, if a search for it would miss what is shown."""
    plain = str(int(value)) if value % 1 == 0 else f"{value:.15g}"
    if condition := _CONDITION.match(number_format):  # As in the format for telephone numbers.
        is_met = _COMPARISONS[condition[1]](value, float(condition[2]))
        number_format = number_format if is_met else number_format.partition(";")[2]
    codes, literals = _parsed(number_format)
    if plain.isdigit() and codes and not codes.strip("0#"):
        digits = plain.zfill(len(codes.lstrip("#")))
        # Digits fill the format from the right, and the first place takes all that are left over.
        places = [digits[: len(digits) - len(codes) + 1] if len(digits) >= len(codes) else ""]
        places += digits[len(places[0]) :].rjust(len(codes) - 1)
        shown = "".join(text + digit.strip() for text, digit in zip(literals, [*places, ""], strict=True))
        return shown.strip() if digits in re.findall(r"\w+", shown) else f"{shown.strip()} ({plain})"
    if (amount := _AMOUNT.fullmatch(codes)) and Decimal(plain).is_finite():
        number = Decimal(plain) * (100 if amount["percent"] else 1) / 1000 ** len(amount["scale"])
        rounded = number.quantize(Decimal(10) ** -len(amount["places"] or ""), context=_ROUNDING)
        shown = format(rounded, ",f" if "," in amount["whole"] else "f") + (amount["percent"] or "")
        unit = literals[-1].rstrip() if any(map(str.isalpha, literals[-1])) else ""
        if unit[:1] == " " and shown == plain:
            return shown + unit
        shown += unit
        return plain if shown == plain else f"{shown} ({plain})"
    return plain


def spelt_date(value: date | time | timedelta, number_format: str) -> str:
    """The ISO form follows in brackets, if it is another."""
    is_day = isinstance(value, datetime) and value.time() == time()
    plain = str(value)[:10] if is_day else str(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if "s" in number_format else "")
    if number_format in _LOCAL_DATES:
        return plain
    moment = datetime.combine(date.min, value) if isinstance(value, time) else value
    pieces = _DATE_PIECE.findall(number_format.partition(";")[0])
    codes = ["", *(code.lower() for _, _, code, _ in pieces if code), ""]
    has_halves = "am/pm" in codes or "a/p" in codes
    shown = []
    for number, code in enumerate(codes[1:-1], 1):
        is_minute = code in ("m", "mm") and (codes[number - 1][:1] == "h" or codes[number + 1][:1] == "s")
        shown.append(_date_part(moment, "n" * len(code) if is_minute else code, has_halves))
    text = "".join(
        quoted + escaped + other + (code and shown.pop(0)) for quoted, escaped, code, other in pieces
    )
    return plain if text.strip() in plain or len(codes) == 2 else f"{text.strip()} ({plain})"


def _date_part(moment: date, code: str, has_halves: bool) -> str:
    year, month, day, hour, minute, second = moment.timetuple()[:6]
    if "/" in code:
        return "AM" if hour < 12 else "PM"
    if code[0] == "y":
        return str(year) if len(code) > 2 else f"{year % 100:02}"
    if code[0] in "md" and len(code) > 2:
        name = MONTHS[month - 1].title() if code[0] == "m" else moment.strftime("%A")
        return name[:3] if len(code) == 3 else name
    hour = (hour - 1) % 12 + 1 if has_halves else hour
    return str({"m": month, "d": day, "h": hour, "n": minute, "s": second}[code[0]]).zfill(len(code))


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
