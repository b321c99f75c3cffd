"""Durations and dates, as cells spell them. Both are read in seconds."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np

from ..errors import ModelError, quote
from ..numerics import Array

_SECONDS = {
    name: Decimal(size)
    for size, names in {
        "86400": "d day days",
        "3600": "h hr hrs hour hours",
        "60": "m min mins minute minutes",
        "1": "s sec secs second seconds",
        "1e-3": "ms msec",
        "1e-6": "us μs",
        "1e-9": "ns",
    }.items()
    for name in names.split()
}
_AMOUNT = r"\d{1,20}(?:[.,]\d{1,20})?"
_PART = rf"({_AMOUNT}) ?({'|'.join(sorted(_SECONDS, key=len, reverse=True))})"
CLOCK = re.compile(r"([+-]?)(?:(\d{1,9}) days?,? \+?)?(?:(\d{1,9}):(?=\d\d?:))?(\d{1,9}):([0-5]?\d(?:[.,]\d{1,20})?)")
#: A clock, a sum such as `1h 30m`, or ISO 8601's `PT1M2.5S`. Alone, `5 m` is more likely a length.
DURATION = re.compile(
    rf"{CLOCK.pattern}|(?!{_AMOUNT} ?m$)(?:{_PART} ?){{1,7}}|P(?=.*\d)(?:\d{{1,9}}D)?(?:T(?:{_AMOUNT}[HMS]){{1,3}})?"
)
_MONTH = (
    "(?:jan(?:v|uary)?|ene|feb(?:ruary)?|f[eé]vr?|m[aä]r(?:s|ch)?|mrz|apr(?:il)?|a[bv]r|ma[iy]|mei|june?|juin|july?|juil"
    "|aug(?:ust)?|août|ago|sep(?:t|tember)?|o[ck]t(?:ober)?|nov(?:ember)?|d[eéi][cz](?:ember)?"
    r"|янв|фев|мар|апр|май|июн|июл|авг|сен|окт|ноя|дек)\.?"
)
_ZONE = r"Z|[+-]\d\d(?::?\d\d)?| [+-][01]\d:?(?:00|30|45)| (?-i:UTC|[A-Z]{1,3}T)(?:[+-][\d:]{1,5})?"
_TIME_OF_DAY = rf"[ T]\d\d?:\d\d(?::\d\d(?:[.,:]\d{{1,20}})?)?(?: ?[ap]\.?m\.?)?(?:{_ZONE})?"
DATE = re.compile(
    rf"(?:\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|\d\d?/\d{{1,4}}|\d\d?[-. /]{{1,2}}{_MONTH}(?:[-. /]\d{{2,4}})?"
    rf"|{_MONTH}[-. /]\d\d(?:\d\d|, \d{{4}})?|(?:\d{{4}}年)?\d\d?月\d\d?日)(?:{_TIME_OF_DAY})?",
    re.I,
)


def is_time(cell: str) -> bool:
    return bool(DURATION.fullmatch(cell) or DATE.fullmatch(cell))


def unit_size(word: str) -> Decimal | None:
    """In seconds, if the word is a unit of time."""
    return _SECONDS.get(word)


def read_durations(cells: Sequence[str], lines: Any, line: str) -> Array:
    """`1:02` is minutes and seconds only if some other clock shows it, by a third field or by a fraction."""
    for cell, place in zip(cells, lines, strict=True):
        if not DURATION.fullmatch(cell):
            raise ModelError(f"{line} {place}: {quote(cell)} is not a duration like the others. Correct or delete it.")
        if not CLOCK.fullmatch(cell) and re.search(r"(?<!\d)[1-9]\d{0,2},\d{3}(?!\d)", cell):
            raise ModelError(f"{line} {place}: the comma in {quote(cell)} could mark decimals or thousands. Remove it.")
    clocks = [(clock, place) for clock, place in zip(map(CLOCK.fullmatch, cells), lines, strict=True) if clock]
    if clocks and not any(clock[3] or not clock[5].isdecimal() for clock, _ in clocks):
        clock, place = clocks[0]
        raise ModelError(
            f"{line} {place}: {quote(clock[0])} could be hours and minutes, or minutes and seconds. "
            "Write the durations with all three, as in 0:01:30."
        )
    return np.array([float(_seconds(cell.replace(",", ".").replace(". ", " "))) for cell in cells])


def _seconds(cell: str) -> Decimal:
    if not (clock := CLOCK.fullmatch(cell)):
        return sum((Decimal(amount) * _SECONDS[unit] for amount, unit in re.findall(_PART, cell.lower())), Decimal())
    days, hours, minutes, seconds = (Decimal(field or 0) for field in clock.groups()[1:])
    sign, rest = -1 if clock[1] == "-" else 1, 3600 * hours + 60 * minutes + seconds
    return sign * days * _SECONDS["d"] + rest if days else sign * rest  # Python writes −5 s as "-1 day, 23:59:55".


def read_dates(cells: Sequence[str], lines: Any, line: str) -> Array:
    """The seconds since the first. The year must come first, since 01/02/2026 has two meanings."""
    seconds = []
    for cell, place in zip(cells, lines, strict=True):
        try:
            seconds.append((_moment(cell) - _moment(cells[0])).total_seconds())
        except (ValueError, TypeError):
            raise ModelError(
                f"{line} {place}: {quote(cell)} cannot be read as a time stamp. Write each as in 2026-01-31 14:05:00, "
                "with a time zone on all or on none."
            ) from None
    return np.array(seconds)


def _moment(cell: str) -> datetime:
    return datetime.fromisoformat(cell.replace("/", "-"))
