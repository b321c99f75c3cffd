"""What the text of a cell means: a number, a missing value, or neither."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import ModelError, quote
from ..numerics import Array
from .clocks import CLOCK, DATE, DURATION, read_durations

#: A column of text, as a NumPy array.
Cells = Any
#: "Na" is not among them: it is sodium, and may be a heading.
A_DATE = "is a date. If a spreadsheet made it out of a number, type that again; if it is a title, delete it"
MISSING = ("NA", "na", "N/A", "n/a", "N/a", "NaN", "nan", "NAN", "Nan", "-nan", "#N/A", "<NA>")
_POWER = r"(?:([+-]?\d[\d.,]*) ?[×x*·] ?)?10\^([+-]?\d{1,3})"
NUMERIC = re.compile(rf"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?|{_POWER}", re.ASCII)
#: By decimal mark, a number with thousands separators.
GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_SPOILT = re.compile(r"[<>~]?[+-]?[.,]?\d[\d.,]*+\s*\S{0,3}|[+-]?(inf|infinity)|#\S+[!?A]|[a-z.]{1,8} \d+[.,]\d+", re.I)


def is_failed_reading(cell: str) -> bool:
    """Whether this is a reading that is missing or went wrong, which must not pass for a title or a heading."""
    return cell in MISSING or any(form.fullmatch(cell) for form in (_SPOILT, DATE, CLOCK))


def plain(text: str) -> str:
    """Text with the usual form of each character. A raised or lowered digit is kept apart from the one before."""
    if text.isascii():
        return text
    text = re.sub(r"(?<=\d)(?=[⁺⁻]?[⁰¹²³⁴-⁹])", "^", text)
    text = re.sub(r"(?<=\d)(?=[₀-₉①-⒛¼-¾⅐-⅟])", "_", text)
    # A space that does not break is there to group thousands.
    text = re.sub(r"(?<![\d.,])[1-9]\d{0,2}([\xa0\u202f]\d{3})+(?!\d)", lambda n: "'".join(n[0].split()), text)
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")


def folded(name: str) -> str:
    """For comparing names, whatever their case and spacing."""
    return " ".join(plain(name).casefold().split())


def places(lines: Sequence[int], line: str) -> str:
    """Words for some lines, such as "lines 4, 5, 9, …". `line` is the word for one."""
    return f"{line}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:3]))}{', …' * (len(lines) > 3)}"


def as_cells(texts: object) -> Cells:
    """NumPy's own type for strings is smaller, but in some of its releases indexing corrupts the long ones."""
    return np.array(texts, dtype=object)


def read_numbers(cells: list[str], lines: Any, line: str, decimal_comma: bool) -> Array:
    """Read every cell with one decimal mark, which must be the only one that fits them all. Durations give seconds.

    `lines` are the cells' places, and `line` is the word for one. `decimal_comma` says that one is likely.
    """
    marks = ".," if any("," in cell for cell in cells) else "."
    readings = {mark: np.array([read_number(cell, mark) for cell in cells]) for mark in marks}
    fitting = [values for values in readings.values() if np.isfinite(values).all()]
    if len(fitting) == 2:
        if decimal_comma and not any("." in cell for cell in cells):
            return readings[","]
        at = next(index for index, cell in enumerate(cells) if "," in cell)
        raise ModelError(
            f"{line} {lines[at]}: the comma in {quote(cells[at])} could mark decimals or thousands. "
            "Save the numbers with a decimal point and no thousands separator."
        )
    if not fitting:
        best = max(readings.values(), key=lambda values: int(np.isfinite(values).sum()))
        if sum(map(bool, map(DURATION.fullmatch, cells))) > np.isfinite(best).sum():
            return read_durations(cells, lines, line)
        at = int(np.isfinite(best).argmin())
        problem = "is not a number like the others. Correct or delete it"
        if cells[at].startswith("="):
            problem = "is a formula with no saved result, and formulas are never run. Save it from a spreadsheet"
        elif DATE.fullmatch(cells[at]):
            problem = A_DATE
        raise ModelError(f"{line} {lines[at]}: {quote(cells[at])} {problem}.")
    return fitting[0]


def any_number(cell: str) -> float:
    """With either decimal mark; NaN if the cell is no number."""
    return read_number(cell, ",") if math.isnan(value := read_number(cell, ".")) else value


def read_number(cell: str, mark: str) -> float:
    """NaN if the cell is not a number with this decimal mark."""
    if mark == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if "^" in cell:
        power = re.fullmatch(_POWER, cell)
        return read_number(f"{power[1] or 1}e{power[2]}", mark) if power else math.nan
    if GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{mark}]", "", cell)
    elif not re.fullmatch(r"[+-]?(\d++,?\d*|,\d+)([eE][+-]?\d+)?", cell) or mark == ".":
        return math.nan
    return float(cell.replace(",", "."))
