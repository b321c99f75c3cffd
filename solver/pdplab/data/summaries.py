"""Rows that sum up the others, such as a mean under a column, and are no measurements."""

import math
import re
from enum import IntEnum
from typing import Any

import numpy as np

from ..numerics import Array, Flags
from .cells import Cells, any_number, folded


class Label(IntEnum):
    """How surely a label marks a summary."""

    NONE = 0
    #: Such as "n" or "Max", which are also names of cells and states.
    AMBIGUOUS = 1
    #: Such as "open mean", but also "above average".
    QUALIFIED = 2
    PLAIN = 3


_STATISTIC = (
    r"(mean|average|avg|median|sum|(sub)?total|std|stdev|st(d|andard)? ?(dev(iation)?|err(or)?)|variance|mittelwert"
    r"|summe|gesamt|moyenne|somme|promedio|suma|среднее|итого|сумма|平均值?|合计|合計)"
)
_FORMS = {
    Label.PLAIN: re.compile(rf"(grand |overall )?{_STATISTIC}( ?±.*)?"),
    Label.QUALIFIED: re.compile(rf"(\w+ )?{_STATISTIC}( .{{1,12}})?"),
    Label.AMBIGUOUS: re.compile(
        r"sd|se|sem|cv|var|iqr|q[13]|n|count|min(imum)?|max(imum)?|range|(25|50|75)%|(95% )?ci"
    ),
}
#: The mean or sum of fewer values than this may turn up among them by chance, as may one with fewer digits.
_FEWEST, _DIGITS = 5, 5
#: How many of the last rows are searched for a summary that has no label.
_TAIL = 4


def summary_rows(labels: Cells, cells: Cells, lines: Any) -> tuple[Flags, Flags]:
    """Which `cells` of a column are surely summaries, and which may be. `labels` are the columns that could say so.

    Labelled rows come in runs. They are sure if each run holds the mean or the sum of the rows since the one before,
    and otherwise if they end the column with a plain label and none that comes twice, as a group's name would.
    """
    sure, doubtful = np.zeros((2, len(cells)), bool)
    filled = np.flatnonzero(cells != "")
    cells, (grades, words) = cells[filled], _graded(labels[filled])
    spans = np.flatnonzero(np.diff(grades > 0, prepend=False, append=False)).reshape(-1, 2).tolist()
    last = slice(*spans[-1]) if spans and spans[-1][1] == len(cells) else slice(0)
    unique = np.isin(words, words[last]).sum() == len(set(words[last].tolist()))
    runs = [slice(*span) for span in spans if grades[slice(*span)].max() > Label.AMBIGUOUS]
    blocks = [slice(before.stop, run.start) for before, run in zip([slice(0), *runs], runs, strict=False)]
    for run in runs:
        doubtful[filled[run]] = True
    if runs and all(_sums_up(cells[run], _numbers(cells[block])) for run, block in zip(runs, blocks, strict=True)):
        sure |= doubtful
    elif unique and last.start:
        (sure if grades[last].max() == Label.PLAIN else doubtful)[filled[last]] = True
    elif not runs:
        doubtful[filled[-_TAIL:]] = _unlabelled(cells, lines[filled])
    return sure, doubtful & ~sure


def _graded(labels: Cells) -> tuple[Any, Cells]:
    """Each row's surest `Label`, and its text."""
    grades, words = np.zeros(len(labels), int), np.zeros(len(labels), labels.dtype)
    for column in labels.T:
        rows = np.flatnonzero([cell >= "A" or cell.endswith("%") for cell in column.tolist()])
        texts = column[rows].tolist()
        known = {text: _grade(text) for text in set(texts)}
        own = np.array([known[text] for text in texts], int)
        surer = own > grades[rows]
        grades[rows[surer]], words[rows[surer]] = own[surer], column[rows[surer]]
    return grades, words


def _grade(text: str) -> Label:
    word = re.sub(r"[.:=]|\(.*", "", folded(text[:40]).replace("_", " ")).strip()
    return next((grade for grade, form in _FORMS.items() if form.fullmatch(word)), Label.NONE)


def _unlabelled(cells: Cells, lines: Any) -> list[bool]:
    """For the last few cells. One that has few digits must also be set apart, by the first empty line."""
    values, found = _numbers(cells), []
    for row in range(len(cells))[-_TAIL:]:
        telling = len(re.sub(r"\D", "", cells[row]).strip("0")) >= _DIGITS and (values[:row] != values[row]).any()
        apart = lines[row] - lines[row - 1] > 1 and lines[row - 1] - lines[0] == row - 1
        found.append(row >= _FEWEST and bool(telling or apart) and _sums_up(cells[row : row + 1], values[:row]))
    return found


def _numbers(cells: Cells) -> Array:
    return np.array([any_number(cell) for cell in cells.tolist()])


@np.errstate(all="ignore")
def _sums_up(cells: Cells, above: Array) -> bool:
    """Whether one of them is the mean or the sum of those above, to the digits that it shows."""
    if len(above := above[np.isfinite(above)]) < 2:
        return False
    summaries = np.array([above.mean(), above.sum()])
    for cell in cells.tolist():
        shown = re.search(r"(?:[.,](\d*))?(?:[eE]([+-]?\d{1,2}))?$", cell)
        if shown and math.isfinite(value := any_number(cell)):
            half_digit = 0.5 * 10.0 ** (int(shown[2] or 0) - len(shown[1] or ""))
            if np.isclose(summaries, value, rtol=1e-12, atol=half_digit).any():
                return True
    return False
