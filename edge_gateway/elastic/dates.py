"""Dates as Elasticsearch reads them, in milliseconds since 1970. All raise `ValueError`."""

import calendar
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

DEFAULT_FORMAT = "strict_date_optional_time||epoch_millis"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_CALENDAR_CYCLE = timedelta(days=146_097) // _MILLISECOND
_OPTIONAL_TIME = ("date_optional_time", "date_optional_time_nanos")
_PARTS = {
    "yyyy": r"(?P<year>\d{4})",
    "uuuu": r"(?P<year>\d{4})",
    "MM": r"(?P<month>\d\d)",
    "dd": r"(?P<day>\d\d)",
    "HH": r"(?P<hour>\d\d)",
    "mm": r"(?P<minute>\d\d)",
    "ss": r"(?P<second>\d\d)",
    "SSS": r"(?P<fraction>\d{3})",
    **dict.fromkeys(("Z", "X", "XXX"), r"(?P<zone>Z|[-+]\d\d(?::?\d\d)?)"),
}
_ISO = r"{yyyy}(?:-{MM}(?:-{dd}(?:T{HH}(?::{mm}(?::{ss}(?:[.,](?P<fraction>\d+))?)?)?{Z}?)?)?)?".format(
    **_PARTS
)
_PLAIN = re.compile(r"\d{4}-\d\d-\d\d(?:T\d\d:\d\d:\d\d(?:\.\d{3})?Z?)?", re.ASCII)
_NAMED = {
    "date": "yyyy-MM-dd",
    "basic_date": "yyyyMMdd",
    "year": "yyyy",
    "year_month": "yyyy-MM",
    "year_month_day": "yyyy-MM-dd",
    "date_hour_minute_second": "yyyy-MM-dd'T'HH:mm:ss",
    "date_time_no_millis": "yyyy-MM-dd'T'HH:mm:ssZ",
    "date_time": "yyyy-MM-dd'T'HH:mm:ss.SSSZ",
}
_STEP = re.compile(r"([-+])(\d{1,6})([yMwdhHms])|/([yMwdhHms])")
_SPANS = {"w": "weeks", "d": "days", "h": "hours", "H": "hours", "m": "minutes", "s": "seconds"}
_FIRST = {"month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}
_LAST = {"hour": 23, "minute": 59, "second": 59, "microsecond": 999_000}


def parse(text: str, formats: str = DEFAULT_FORMAT, zone: tzinfo = UTC, *, round_up: bool = False) -> int:
    """With `round_up`, a time of day that is left out is taken at its latest."""
    if formats == DEFAULT_FORMAT and not round_up and _PLAIN.fullmatch(text):  # Five times sooner.
        return millis_of(datetime.fromisoformat(text).replace(tzinfo=UTC if text[-1] == "Z" else zone))
    for name in formats.split("||"):
        if name in ("epoch_millis", "epoch_second"):
            if re.fullmatch(r"-?\d{1,15}(?:\.\d+)?", text):
                return int(float(text) * (1000 if name == "epoch_second" else 1))
        elif match := pattern(name).fullmatch(text):
            found = {part: value for part, value in match.groupdict().items() if value}
            zone = parse_zone(found.pop("zone")) if "zone" in found else zone
            if fraction := found.pop("fraction", ""):
                found["microsecond"] = fraction[:3].ljust(3, "0") + "000"
            parts = {"year": 1970, **_FIRST, **(_LAST if round_up else {})} | {
                k: int(v) for k, v in found.items()
            }
            return millis_of(datetime(**parts, tzinfo=zone))
    raise ValueError(f"it does not have the format [{formats}]")


def parse_with_math(text: str, formats: str, zone: tzinfo, *, round_up: bool) -> int:
    """As in `now-1d/d` or `2024-01-01||+1M`."""
    anchor, _, steps = ("", "", text[3:]) if text.startswith("now") else text.partition("||")
    if anchor == text:
        return parse(text, formats, zone, round_up=round_up)
    if _STEP.sub("", steps) or text.startswith("||"):
        raise ValueError(f"[{steps[:40]}] is no date math")
    try:
        moment = (
            _EPOCH + parse(anchor, formats, zone) * _MILLISECOND if anchor else datetime.now(UTC)
        ).astimezone(zone)
        for sign, count, unit, rounding in _STEP.findall(steps):
            moment = floor(moment, rounding) if rounding else shifted(moment, int(sign + count), unit)
            if rounding and round_up:
                moment = shifted(moment, 1, rounding) - _MILLISECOND
    except OverflowError:
        raise ValueError("it is out of range") from None
    return millis_of(moment)


def parse_zone(text: str) -> tzinfo:
    if text in ("Z", "UTC"):
        return UTC
    if not (match := re.fullmatch(r"([-+])(\d\d):?(\d\d)?", text)):
        try:
            return ZoneInfo(text)
        except (KeyError, OSError):
            raise ValueError(
                "a time zone must be an offset, such as +01:00, or a name such as Europe/Oslo"
            ) from None
    return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))


def duration(text: str) -> int:
    if not (match := re.fullmatch(r"([-+]?\d{1,9})(ms|[smhdw])", text)):
        raise ValueError(f"[{text[:40]}] is no length of time, such as 10d")
    return int(match[1]) * (1 if match[2] == "ms" else timedelta(**{_SPANS[match[2]]: 1}) // _MILLISECOND)


def moment_of(millis: int, zone: tzinfo) -> datetime:
    try:
        return (_EPOCH + millis * _MILLISECOND).astimezone(zone)
    except OverflowError:
        raise ValueError("a date is out of range") from None


def as_text(millis: int, formats: str = DEFAULT_FORMAT, zone: tzinfo = UTC) -> str:
    """In the first of the formats."""
    name = formats.partition("||")[0].removeprefix("strict_")
    if name in ("epoch_millis", "epoch_second"):
        return str(millis if name == "epoch_millis" else Decimal(millis) / 1000)
    offset = 0 if zone is UTC else (moment_of(millis, zone).utcoffset() or timedelta()) // _MILLISECOND
    hours, minutes = divmod(abs(offset) // 60_000, 60)
    cycles, rest = divmod(millis + offset, _CALENDAR_CYCLE)  # A `datetime` ends at the years 1 and 9999.
    moment = _EPOCH + rest * _MILLISECOND
    year = moment.year + 400 * cycles
    shown = {
        **dict.fromkeys(("yyyy", "uuuu"), f"{year:04}" if 0 <= year <= 9999 else f"{year:+05}"),
        **dict(zip(("MM", "dd", "HH", "mm", "ss"), f"{moment:%m %d %H %M %S}".split(), strict=True)),
        **dict.fromkeys(("Z", "X", "XXX"), f"{'+-'[offset < 0]}{hours:02}:{minutes:02}" if offset else "Z"),
        "SSS": f"{millis % 1000:03}",
    }
    pieces = _pieces("date_time" if name in _OPTIONAL_TIME else name)
    return "".join(shown.get(piece) or piece.strip("'") for piece in pieces)


def check_formats(formats: str) -> None:
    for name in set(formats.split("||")) - {"epoch_millis", "epoch_second"}:
        pattern(name)


@lru_cache(256)
def pattern(name: str) -> re.Pattern[str]:
    if (name := name.removeprefix("strict_")) in _OPTIONAL_TIME:
        return re.compile(_ISO, re.ASCII)
    pieces = _pieces(name)
    if any(piece.isalpha() and (piece not in _PARTS or pieces.count(piece) > 1) for piece in pieces):
        raise ValueError(f"the date format [{name[:40]}] is not supported")
    try:
        return re.compile(
            "".join(_PARTS.get(piece) or re.escape(piece.strip("'")) for piece in pieces), re.ASCII
        )
    except re.error:
        raise ValueError(f"the date format [{name[:40]}] names a part twice") from None


def _pieces(name: str) -> list[str]:
    return [match[0] for match in re.finditer(r"'[^']*'|([A-Za-z])\1*|.", _NAMED.get(name, name))]


def millis_of(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def shifted(moment: datetime, count: int, unit: str) -> datetime:
    if unit in _SPANS:
        span = timedelta(**{_SPANS[unit]: count})
        # A day is one of the calendar, and an hour is one that passes, whatever the clocks are set to.
        return moment + span if unit in "wd" else (moment.astimezone(UTC) + span).astimezone(moment.tzinfo)
    year, month = divmod(12 * moment.year + moment.month - 1 + count * (12 if unit == "y" else 1), 12)
    return moment.replace(year, month + 1, min(moment.day, calendar.monthrange(year, month + 1)[1]))


def floor(moment: datetime, unit: str) -> datetime:
    cleared = list(_FIRST)["yMdhms".index({"w": "d", "H": "h"}.get(unit, unit)) :]
    moment = moment.replace(**{part: _FIRST[part] for part in cleared})  # type: ignore[arg-type]
    return moment - timedelta(days=moment.weekday()) if unit == "w" else moment
