"""Rows that sum up the others, such as a mean under a column, and are no measurements."""

import math
import re
from typing import Any

import numpy as np

from ..numerics import Array, Flags
from .cells import Cells, any_number, folded

_SURE = re.compile(
    r"(\w+ )?(mean|average|avg|median|sum|(sub)?total|std|stdev|stddev|st(d|andard)? ?(dev(iation)?|err(or)?)|variance"
    r"|mittelwert|summe|gesamt|moyenne|somme|promedio|suma|среднее|итого|сумма|平均值?|合计|合計)( .{1,12})?"
)
#: These are also names of cells and states, so they count only next to one of the others.
_LIKELY = re.compile(r"sd|se|sem|cv|var|iqr|q[13]|n|count|min(imum)?|max(imum)?|range|(25|50|75)%|(95% )?ci")
#: The mean or sum of fewer values than this may turn up among them by chance, as may one with fewer digits.
_FEWEST, _DIGITS = 5, 5
#: How many of the last rows are searched for a summary that has no label.
_TAIL = 4


def summary_rows(labels: Cells, cells: Cells, lines: Any) -> tuple[Flags, Flags]:
    """Which `cells` of a column are surely summaries, and which may be. `labels` are the columns that could say so.

    Labelled rows come in runs. They are sure if each run holds the mean or the sum of the rows since the last, and
    otherwise if they end the column and no label comes twice.
    """
    named, hinted, words = _labelled(labels)
    filled = np.flatnonzero(cells != "")
    sure, doubtful = np.zeros((2, len(cells)), bool)
    ends = np.flatnonzero(np.diff((named | hinted)[filled], prepend=False, append=False))
    spans = [(start, end) for start, end in ends.reshape(-1, 2) if end - start < len(filled)]
    runs = [(start, end) for start, end in spans if named[filled[start:end]].any() or end == len(filled)]
    if not runs:
        doubtful[filled[-_TAIL:]] = _unlabelled(cells[filled], lines[filled])
        return sure, doubtful
    for start, end in runs:
        doubtful[filled[start:end]] = True
    since, last = [0, *(end for _, end in runs)], filled[runs[-1][0] : runs[-1][1]]
    if (
        all(
            any(_sums_up(cell, above) for cell in cells[filled[start:end]].tolist())
            for before, (start, end) in zip(since, runs, strict=False)
            for above in [_numbers(cells[filled[before:start]])]
        )
        and named.any()
    ):
        sure = doubtful
    elif np.isin(words, words[last]).sum() > len(set(words[last].tolist())):  # It may be the name of a group.
        doubtful &= named.any()
    elif last[-1] == filled[-1] and named[last].any():
        sure[last] = True
    return sure, doubtful & ~sure


def _labelled(labels: Cells) -> tuple[Flags, Flags, Cells]:
    """The rows with a label that is sure, those with one that is likely, and those labels."""
    named, hinted = np.zeros((2, len(labels)), bool)
    words = np.zeros(len(labels), labels.dtype)
    for column in labels.T:
        rows = np.flatnonzero((column >= "A") | np.strings.endswith(column, "%"))
        texts = column[rows].tolist()
        tidy = {text: re.sub(r"[.:=]|\(.*", "", folded(text[:40]).replace("_", " ")).strip() for text in set(texts)}
        for found, form in ((hinted, _LIKELY), (named, _SURE)):
            if matches := {text for text, word in tidy.items() if form.fullmatch(word)}:
                chosen = rows[[text in matches for text in texts]]
                found[chosen], words[chosen] = True, column[chosen]
    return named, hinted, words


def _unlabelled(cells: Cells, lines: Any) -> list[bool]:
    """For the last few cells. One that has few digits must also be set apart, by an empty line."""
    values, found = _numbers(cells), []
    for row in range(len(cells))[-_TAIL:]:
        telling = len(re.sub(r"\D", "", cells[row]).strip("0")) >= _DIGITS and np.ptp(values[: row + 1]) > 0
        apart = row and lines[row] - lines[row - 1] > 1 and lines[row - 1] - lines[0] == row - 1
        found.append(row >= _FEWEST and bool(telling or apart) and _sums_up(cells[row], values[:row]))
    return found


def _numbers(cells: Cells) -> Array:
    return np.array([any_number(cell) for cell in cells.tolist()])


@np.errstate(all="ignore")
def _sums_up(cell: str, above: Array) -> bool:
    """To the digits that the cell shows."""
    above = above[np.isfinite(above)]
    if len(above) < 2 or not math.isfinite(value := any_number(cell)):
        return False
    shown = re.search(r"(?:[.,](\d*))?(?:[eE]([+-]?\d{1,2}))?$", cell)
    assert shown
    slack = 0.5 * 10.0 ** (int(shown[2] or 0) - len(shown[1] or "")) + 1e-12 * abs(value)
    return any(abs(summary - value) <= slack for summary in (above.mean(), above.sum()))
