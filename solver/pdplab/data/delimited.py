"""Split a text file into rows and cells, by the delimiter that its numbers show."""

import csv
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..errors import Doubt, Kind, ModelError, quote
from .cells import GROUPED, MISSING, NUMERIC, folded, is_failed_reading, places, read_number
from .clocks import DATE, is_time, unit_size
from .layout import Row, arrange, is_value
from .table import Column, Table

Line = tuple[int, str]
_COMMENT = ("#", "%", "//")


def read_delimited(text: str, asked: Sequence[Column]) -> Table:
    """The columns that are `asked` for settle what the text alone leaves open."""
    every = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    comments, notes = _comments(every)
    lines = [(number, line) for number, line in every if number not in comments]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "))):
        delimiter, lines = declared[1], lines[1:]
    else:
        delimiter = _delimiter([line for _, line in lines[:200]], asked)
    remarks = [
        (number, _split(line.lstrip("#%/ ").replace('"', ""), delimiter, number)) for number, line in comments.items()
    ]
    table = arrange(_rows(lines, delimiter), delimiter, [name for name in asked if isinstance(name, str)], remarks)
    return replace(table, notes=(*table.notes, *notes))


def _comments(lines: list[Line]) -> tuple[dict[int, str], list[Doubt]]:
    """`#1,0.5` is a row with a label if such rows count from 1 or are the most, and no other starts with a number.
    Otherwise it has been commented out."""
    marked = {number: line for number, line in lines if _is_comment(line)}
    labelled = [number for number, line in marked.items() if _is_labelled(line)]
    if not labelled or any(re.match(r'[\s"]*[+-]?\d[\d.]*"?([,;|\s]|$)', line) for _, line in lines):
        return marked, []
    others = 0
    for number, line in lines:
        if number not in marked and any(map(is_value, re.split(r'[,;|\s"]+', line))):
            others += 1
        elif number not in marked and number < labelled[0]:  # A heading, so those before were titles.
            others = 0
    counting = len(labelled) > 1 and all(re.match(rf"#0*{n}\b", marked[at]) for n, at in enumerate(labelled, 1))
    if others >= len(labelled) and not counting:
        return marked, []
    for number in labelled:
        del marked[number]
    words = f"{len(labelled):,} row(s) start with #, and were read as data ({places(labelled, 'line')})."
    return marked, [Doubt(f"{words} If they are comments, delete them.", Kind.DATA)] if others and not counting else []


def _is_labelled(line: str) -> bool:
    if not (label := re.match(r"#\d\w*(?: *([,;|\t])| )", line)):
        return False
    cells = [cell.strip(' "') for cell in line[label.end() :].split(label[1])]
    values = [not cell or is_value(cell) or is_failed_reading(cell) for cell in cells]
    return any(values) and bool(label[1] or all(values))


def _is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's error, such as #DIV/0!, is none."""
    return line.startswith(_COMMENT) and not (re.match(r"#[A-Z/0]+[!?]|#N/A", line) or is_failed_reading(line))


def _rows(lines: list[Line], delimiter: str) -> Iterator[Row]:
    at = 0
    while at < len(lines):
        number, line = lines[at]
        span = _span(lines[at : at + 10], delimiter) if line.count('"') % 2 else 1
        if span > 1:
            line = " ".join(part for _, part in lines[at : at + span])
        yield number, _split(line, delimiter, number)
        at += span


def _span(lines: list[Line], delimiter: str) -> int:
    """How many lines a row takes whose quoted cell has line breaks. A stray quote must not swallow rows of data."""
    for count, (_, line) in enumerate(lines[1:], 2):
        if any(NUMERIC.fullmatch(cell.strip()) for cell in line.partition('"')[0].split(delimiter)):
            break
        if line.count('"') % 2:
            return count
    return 1


def _split(line: str, delimiter: str, number: int) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except (csv.Error, ValueError) as error:
        raise ModelError(f"line {number} cannot be read: {error}.") from None


def _delimiter(lines: list[str], asked: Sequence[Column]) -> str:
    """Judge by the lines that hold numbers. A file of one column gets a tab, which splits nothing."""
    bare = [re.sub(r'"[^"]*"', "q0", line).strip(" ") for line in lines if line.strip() not in MISSING]
    body = [line for line in bare[len(bare) // 2 :] if re.search(r"\d", line)]
    for delimiter in ";\t|":
        if sum(delimiter in line for line in body) > len(body) / 2:
            return delimiter
    if not body or _are_times(bare, body, asked):
        return "\t"
    if re.fullmatch(r",0(,\d+)*", bare[0]) and not any(line.startswith(",") for line in body[-1:]):  # From pandas.
        return ","
    if all(GROUPED[","].fullmatch(line) or re.fullmatch(r"[+-]?\d+(,\d+)*([eE][+-]?\d+)?", line) for line in body):
        return _within_or_between(bare, asked)
    commas = sum("," in line for line in body) > len(body) / 2
    if all(" " in line for line in body):
        # In "open 0,5" the comma is a decimal mark, unless the heading has commas too. In "7.686, 3" it is not.
        if commas and all(", " in line for line in body) and not any(re.search(r",\d", line) for line in body):
            return ","
        decimal = all(math.isfinite(read_number(word, ",")) for line in body for word in line.split() if "," in word)
        if not commas or (decimal and not any("," in line and not re.search(r"\d", line) for line in bare)):
            return " "
    return "," if commas else "\t"


def _are_times(lines: list[str], body: list[str], asked: Sequence[Column]) -> bool:
    """Whether each line is one duration or date, whose spaces and commas split nothing. If all read as `5 ms` does,
    they are a column of numbers and one of their unit."""
    if not all(map(is_time, body)) or not any("," in line or " " in line for line in body):
        return False
    times, first = list(filter(is_time, lines)), next(n for n, line in enumerate(lines) if is_time(line))
    heading, units = lines[first - 1] if first else "", {re.sub(r"^[\d.,]+ ", "", line) for line in times}
    if len({unit_size(unit) or unit for unit in units}) == 1:
        return False
    if heading and folded(heading) in [folded(str(column)) for column in asked]:
        return True
    if any(_asks_for_a_part(heading, mark, asked) for mark in ", "):
        return False
    if all(DATE.fullmatch(line) and re.search(r",\d", line) for line in body):  # A log, with a value after each stamp.
        return False
    return "," not in heading if heading else not any(re.search(r",\d", line) for line in times)


def _within_or_between(lines: list[str], asked: Sequence[Column]) -> str:
    """For lines of digits: are their commas or spaces inside one number, or between several?"""
    first = next(index for index, line in enumerate(lines) if NUMERIC.fullmatch(line))
    heading, rows = lines[first - 1] if first else "", lines[first:]
    numbers = [row for row in rows if NUMERIC.fullmatch(row)]
    if any(" " in row for row in numbers) and not any(", " in row for row in numbers):
        return _groups_or_columns(heading, numbers, " ", asked)
    if any(row.count(",") > 1 for row in numbers):
        return _groups_or_columns(heading, numbers, ",", asked)
    return _decimals_or_columns(heading, rows, asked)


def _asks_for_a_part(heading: str, mark: str, asked: Sequence[Column]) -> bool:
    parts = [folded(part) for part in heading.split(mark)] if mark in heading else []
    return any(folded(column) in parts if isinstance(column, str) else column > 1 for column in asked)


def _groups_or_columns(heading: str, rows: list[str], mark: str, asked: Sequence[Column]) -> str:
    """Is `120,210,305` one number or three? And `120 210`?"""
    marked = [row for row in rows if mark in row]
    if not all(GROUPED["."].fullmatch(row) or GROUPED[","].fullmatch(row) for row in marked):
        return mark
    if any(isinstance(column, str) and folded(column) == folded(heading) for column in asked):
        return "\t"
    counts = {row.count(mark) for row in rows}
    if _asks_for_a_part(heading, mark, asked) or (mark == "," and heading.count(mark) >= max(counts)):
        return mark
    if len(counts) > 1 or any(f"{mark}0" in row for row in marked):
        return "\t"
    if len(heading.split()) > 2 and counts == {len(heading.split()) - 1} and mark == " ":
        return mark
    raise ModelError(
        f"{quote(marked[0])} could be one number with thousands separators, or {max(counts) + 1} columns. Remove the "
        "separators, or add a first line that names each column and choose `column` by its name."
    )


def _decimals_or_columns(heading: str, rows: list[str], asked: Sequence[Column]) -> str:
    """Is `1,25` one number or two? The heading tells, or else a form that only a decimal has."""
    pairs = [row for row in rows if "," in row]
    if not pairs:
        return "\t"
    uneven = len(pairs) < len(rows)
    # In `19.836,7` the point could be a decimal mark or a thousands separator.
    doubtful = all("." in row for row in rows) and folded(heading) not in [folded(str(column)) for column in asked]
    if "," in heading:
        return "," if not uneven or _asks_for_a_part(heading, ",", asked) else "\t"
    if (heading and not doubtful) or uneven or any(re.search(r",0\d|[eE']", row) for row in pairs):
        return "\t"
    if 2 in asked:
        return ","
    if sum(row.lstrip("+-").startswith("0,") for row in pairs) > 1:
        return "\t"
    raise ModelError(
        f"{quote(pairs[0])} could be one number with a decimal comma, or two columns. "
        "Add a first line that names the column or columns, and choose `column` by its name."
    )
