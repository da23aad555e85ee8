"""Dates as people write them, and as terms: an index of terms answers a range with a few dozen of those."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

_DATE = re.compile(r"([0-2]\d{3})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?(?:[T ]\d.*)?", re.ASCII)
MONTHS = "january february march april may june july august september october november december".split()
_MONTH = "|".join([*MONTHS, "sept", *(month[:3] for month in MONTHS)])
_DAY = r"\d\d?(?:st|nd|rd|th)?"
WRITTEN_DATE = re.compile(
    r"(?<![\w/.-])(?:(?P<iso>[12]\d{3})(?P<mark>[-/.])\d\d?(?P=mark)\d\d?"
    r"|\d\d?(?P<sign>[-/.])\d\d?(?P=sign)(?:[12]\d{3}|(?<!\.\d\.)\d\d)"
    rf"|{_DAY}(?: day)?(?: of)?[ .-]{{0,2}}(?:{_MONTH})(?:[ .,-]{{0,3}}[12]\d{{3}}|[ -]\d\d)"
    rf"|(?:{_MONTH})[ .]{{1,2}}{_DAY}[ ,]{{1,2}}[12]\d{{3}})(?![^\W_T]|[/.-]\d)",
    re.IGNORECASE | re.ASCII,
)
_AROUND_A_DATE = re.compile(r"(?:[a-z]{3,9},? )?", re.IGNORECASE), re.compile(r"(?:[T ,].{0,40})?")
_LEVELS = (2, 3, 4, 6, 8)
"""The lengths of the prefixes of YYYYMMDD: century, decade, year, month and day."""
_CHILDREN = {0: range(30), 2: range(10), 3: range(10), 4: range(1, 13), 6: range(1, 32)}


def parse_date(text: str) -> date | None:
    """A day, or the first day of a month or year, with the year first. A time of day is ignored."""
    if match := _DATE.fullmatch(text):
        try:
            return date(*(int(part or 1) for part in match.groups()))
        except ValueError:
            pass
    return None


def days_meant(value: str) -> list[date]:
    """The day of a field's value, in any everyday form. 01/02/2024 gives two, the day-first one first."""
    if day := parse_date(value):
        return [day]
    if len(value) == 8 and value.isdecimal():
        return days_meant(f"{value[:4]}-{value[4:6]}-{value[6:]}")
    written = WRITTEN_DATE.search(value := value.strip(), 0, 64)
    before, after = _AROUND_A_DATE
    if written and before.fullmatch(value, 0, written.start()) and after.fullmatch(value, written.end()):
        return days_written(written)
    return []


def days_written(written: re.Match[str]) -> list[date]:
    """For a match of `WRITTEN_DATE`."""
    *others, year = re.findall(r"\d+", written[0])[:: -1 if written["iso"] else 1]
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 50 else 1900)
    numbers = list(map(int, others))
    if named := re.search(_MONTH, written[0].lower()):
        numbers.append([month[:3] for month in MONTHS].index(named[0][:3]) + 1)
    days = []
    for day, month in (numbers, numbers[::-1]) if written["sign"] else (numbers,):
        with suppress(ValueError):
            days.append(date(full_year, month, day))
    return list(dict.fromkeys(days))


def date_terms(day: date) -> list[str]:
    return [_digits(day)[:level] for level in _LEVELS]


def range_terms(day: date, *, onward: bool) -> Iterator[str]:
    """The terms that cover this day and all later ones, or else all earlier ones."""
    digits = _digits(day)
    for start, end in zip(_CHILDREN, _LEVELS, strict=True):
        own = int(digits[start:end])
        for number in _CHILDREN[start]:
            if number > own if onward else number < own:
                yield f"{digits[:start]}{number:0{end - start}}"
    if onward:
        yield digits


def _digits(day: date) -> str:
    return day.isoformat().replace("-", "")
