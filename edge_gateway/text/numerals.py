"""Other ways to write a date, an amount, a telephone number or a code."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import accumulate, groupby, islice, pairwise

from edge_gateway.text.dates import MONTHS, WRITTEN_DATE, days_written
from edge_gateway.text.folding import fold
from edge_gateway.text.patterns import Pattern, Regrouped, Token, Written, either, row
from edge_gateway.text.spellings import STRAY, Respelt, Vocabulary

_AMOUNT = re.compile(
    r"(?<![\w.,/-])(?P<whole>[1-9]\d{0,2}(?P<mark>[,.'’ \u00a0\u202f])(?:\d\d,)*\d{3}(?:(?P=mark)\d{3})*"
    r"|[1-9]\d{0,14})(?:[.,](?P<cents>\d\d?))?(?![\w]|[.,/-]\d)",
    re.ASCII,
)
_TIME = re.compile(r"T[\d:.+Z-]+")
_THOUSANDS = "[,.'’ ]"
_RUN = re.compile(r"[^\W_]+(?:[-./()\u2010-\u2013]{1,2}[^\W_]+)*")
_BETWEEN_RUNS = re.compile(r"[.)]? \(?")
_PIECE = re.compile(r"[^\W_]+")
_BARE = re.compile(r"(?<![\w.,/-])(?:(?P<number>[0-9]+\.[0-9]+|[0-9]{2,})|[^\W\d_]{3,})(?![\w]|[.,/-]\w)")
_DIALLED = re.compile(
    r"(?:00)?(?:[17]|2[07]|3[0-469]|4[013-9]|5[1-8]|6[0-6]|8[1246]|9[0-58]|[2-9]\d\d)0?(\d{8,11})"
)
"""A country's code, by the ITU's plan, and the number within that country."""
_LONGEST_CODE = 34
"""An IBAN's."""
_LONG_NUMBER = 7
"""With fewer digits, a mark between two of them is likely to matter: 12.5 is not 125."""
_MOST_WINDOWS = 24
_LONGEST_UNIT = 5
_LAST_SPACED_LETTER = "\u058f"
_CURRENCIES = "usd eur gbp chf cad aud nzd inr jpy rs".split()


def notations(text: str, vocabulary: Vocabulary) -> Iterator[Respelt]:
    """The longer and surer come first."""
    if not any(map(str.isdigit, text)):
        return
    for written in WRITTEN_DATE.finditer(text):
        if days := days_written(written):
            end = hour.end() if (hour := _TIME.match(text, written.end())) else written.end()
            yield Respelt(written.start(), end, either(_date_forms(days)))
            text = _blanked(text, written)
    amounts = list(_AMOUNT.finditer(text))
    for amount in amounts:
        text = _blanked(text, amount) if amount["cents"] and len(amount["whole"]) > 3 else text
    for start, end in islice(dict.fromkeys(_windows(text)), _MOST_WINDOWS):
        pieces = _PIECE.findall(fold(text[start:end]))
        others = [_regrouped(pieces, vocabulary), *_dialled("".join(pieces), vocabulary)]
        yield from (Respelt(start, end, other) for other in others if other)
    for amount in amounts:
        yield from (Respelt(*amount.span(), other) for other in _amount_forms(amount, vocabulary))


def affixed(text: str, vocabulary: Vocabulary) -> Iterator[Respelt]:
    """The words in which a typed number has a unit or a prefix, or a typed word has a number."""
    for bare in _BARE.finditer(text):
        word = fold(bare[0])
        if bare["number"]:
            longer = vocabulary.between(word + "a", word + "\uffff")
            longer += vocabulary.ending_with(word) if len(word) > 3 else []
            longer = [one for one in longer if _is_unit(one.replace(word, "", 1))]
        else:
            longer = [one for one in vocabulary.between(word + "0", word + ":") if len(one) <= len(word) + 2]
            longer = [one for one in longer if vocabulary.count(one) > vocabulary.count(word) // STRAY]
        yield from (Respelt(*bare.span(), one) for one in longer)


def _is_unit(letters: str) -> bool:
    return letters.isalpha() and len(letters) <= _LONGEST_UNIT


def _blanked(text: str, match: re.Match[str]) -> str:
    return text[: match.start()] + "\0" * len(match[0]) + text[match.end() :]


def _date_forms(days: list[date]) -> Iterator[Pattern]:
    """If what was typed may be either of two days, both are looked for, but its numbers are not swapped."""
    for day in days:
        number = either([str(day.day), f"{day.day:02}"])
        suffix = "th" if 10 < day.day < 14 else {1: "st", 2: "nd", 3: "rd"}.get(day.day % 10, "th")
        ordinal = either([number, f"{day.day}{suffix}", row([str(day.day), suffix])])
        name = MONTHS[day.month - 1]
        named = either([name, name[:3], "sept" if name == "september" else name])
        month = either([str(day.month), f"{day.month:02}"])
        year = either([str(day.year), f"{day.year % 100:02}"])
        yield row([ordinal, either([named, row(["of", named]), row(["day", "of", named])]), year])
        yield row([named, ordinal, str(day.year)])
        yield row([str(day.year), either([month, named]), either([number, f"{day.day:02}t??"])])
        yield Token(day.isoformat().replace("-", ""))
        yield Token(f"{day.day:02}{name[:3]}{day.year}")
        if day == days[0]:
            yield row([number, month, year])
        if len(days) == 1:
            yield row([month, number, year])


def _amount_forms(amount: re.Match[str], vocabulary: Vocabulary) -> Iterator[Pattern]:
    typed = re.findall(r"\d+", amount["whole"])
    whole, cents = "".join(typed), (amount["cents"] or "").rstrip("0")
    if len(whole) < 4 and len(amount["cents"] or "") < 2:
        return
    western = f"{int(whole):,}".split(",")
    indian = [*re.findall(r"\d\d?(?=(?:\d\d)*$)", whole[:-3]), whole[-3:]]
    endings = [either([cents, cents.ljust(2, "0")])] if cents else []
    ending = rf"[.,]{cents}0?(?!\d)" if cents else r"(?:[.,]00?)?(?!\d|[.,]\d)"
    rest = ending if amount["cents"] else r"(?!\d|[.,'’]\d{3})"
    for first, *groups in dict.fromkeys(map(tuple, ([whole], western, indian))):
        firsts = list(filter(vocabulary.count, [first, *(currency + first for currency in _CURRENCIES)]))
        is_other = [first, *groups] != typed or cents != (amount["cents"] or "")
        if is_other and firsts and all(map(vocabulary.count, groups)):
            written = _THOUSANDS.join([f"(?:{'|'.join(firsts)})", *groups])
            yield Written(rf"(?<![^\W_]|\d[.,'’]){written}{rest}", row([either(firsts), *groups, *endings]))


def _windows(text: str) -> Iterator[tuple[int, int]]:
    """Runs with digits, together and singly, with and without the word on either side."""
    runs = list(_RUN.finditer(text))
    chains: list[list[re.Match[str]]] = []
    for run in runs:
        if not (chains and _BETWEEN_RUNS.fullmatch(text, chains[-1][-1].end(), run.start())):
            chains.append([])
        chains[-1].append(run)
    for chain in chains:
        with_digits = [any(map(str.isdigit, run[0])) for run in chain]
        if sum(with_digits) > 1:  # As in an IBAN, letters may stand between.
            yield chain[with_digits.index(True)].start(), chain[-1 - with_digits[::-1].index(True)].end()
        for has_digit, group in groupby(range(len(chain)), with_digits.__getitem__):
            numbers = list(group) if has_digit else []
            for first, last in [(numbers[0], numbers[-1]), *((n, n) for n in numbers)] if numbers else ():
                for start in (max(first - 1, 0), first):
                    for end in (min(last + 1, len(chain) - 1), last):
                        yield chain[start].start(), chain[end].end()


def _regrouped(typed: list[str], vocabulary: Vocabulary, *, but_as_typed: bool = True) -> Pattern | None:
    """`None` if the collection has the pieces for no other way."""
    text = "".join(typed)
    if not 0 < len(text) <= _LONGEST_CODE or max(text) > _LAST_SPACED_LETTER:
        return None
    given = list(accumulate(map(len, typed), initial=0))
    digits = sum(map(str.isdigit, text))
    is_free = digits >= _LONG_NUMBER or (text[0] + text[-1]).isalpha() or (text.isdigit() and digits == 6)
    in_digits = {n for n in range(1, len(text)) if text[n - 1 : n + 1].isdigit()}
    edges = {n for n in range(1, len(text)) if text[n - 1].isdigit() != text[n].isdigit()}
    natural = {*given, *edges}
    cuts = sorted(natural | in_digits if is_free else natural)
    fixed = set() if is_free else in_digits.intersection(given)
    as_typed = set(pairwise(given))

    def is_piece(start: int, end: int) -> bool:
        is_stray = end - start == 1 and (start > 0 or digits < 10) and not {start, end} <= natural
        is_odd = text.isdigit() and digits == 6 and end - start in (4, 5)
        if (start, end) not in as_typed and (is_stray or is_odd):
            return False
        if but_as_typed and len(typed) == 1 and (start, end) in as_typed:
            return False
        return fixed.isdisjoint(range(start + 1, end)) and vocabulary.count(text[start:end]) > 0

    pieces: list[tuple[int, int]] = []
    reached = {0}
    for start in cuts:
        ends = [end for end in cuts if end > start and is_piece(start, end)] if start in reached else []
        pieces += ((start, end) for end in ends)
        reached.update(ends)
    useful = {len(text)}
    for start, end in reversed(pieces):
        useful |= {start} if end in useful else set()
    pieces = [piece for piece in pieces if piece[1] in useful]
    if not pieces or (but_as_typed and as_typed.issuperset(pieces)):
        return None
    regrouped = Regrouped(text, tuple(pieces))
    if not (but_as_typed and text[0].isdigit()):
        return regrouped
    # It must not be the tail of another number: 5mg is not in "0.5 mg".
    gaps = {end: r"[\W_]{1,3}" if end in fixed else r"[\W_]{0,3}" for _, end in pieces}
    spelt = "".join(gaps.get(place, "") + re.escape(letter) for place, letter in enumerate(text))
    return Written(rf"(?<![^\W_]|\d[.,]){spelt}(?![^\W_]|[.,]\d{{3}})", regrouped)


def _dialled(digits: str, vocabulary: Vocabulary) -> Iterator[Pattern | None]:
    """With its country's code and without."""
    if not (digits.isascii() and digits.isdigit() and 10 <= len(digits) <= 16):
        return
    abroad = _DIALLED.fullmatch(digits) if len(digits) > 10 else None
    national = abroad[1] if abroad else digits.removeprefix("0")
    for form in {national, "0" + national} - {digits}:
        yield _regrouped([form], vocabulary, but_as_typed=False)
    for word in () if abroad else vocabulary.ending_with(national):
        if word != digits and (dialled := _DIALLED.fullmatch(word)) and dialled[1] == national:
            yield Token(word)
