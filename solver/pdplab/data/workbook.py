"""Excel workbooks. Only saved values are read: no formula or macro runs, and no link is followed."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, islice, repeat
from typing import Any

from .. import limits
from ..errors import Doubt, Kind, ModelError, quote, suggest
from .appearance import as_shown
from .cells import GROUPED, NUMERIC, folded, plain
from .clocks import is_time
from .layout import NoNumbers, Row, arrange
from .table import Table

#: Once unpacked: the bytes and XML tags of the whole, and the tags of a part that is not read as a stream.
_MOST_BYTES, _MOST_TAGS, _MOST_TAGS_AT_ONCE = 100_000_000, 4_000_000, 300_000
_BYTES_PER_TAG = 300
_STREAMED_OR_UNREAD = re.compile(r"xl/(worksheets/[^/]+\.xml|sharedStrings\.xml|calcChain\.xml|(media|pivotCache)/.*)")
_MOST_ROWS, _MOST_CELLS, _MOST_SHEETS = 2**20, 5_000_000, 300
_FEWEST_TIMES = 3
_ADVICE = "Save the columns that you need as CSV."


class SeveralSheets(ModelError):
    """None was chosen, and each of `sheets` has numbers or times. Those that are `plain` have numbers."""

    sheets: tuple[str, ...] = ()
    plain: Sequence[str] = ()


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_workbook(data: bytes, sheet: str | int | None, asked: Sequence[str], memory: float) -> Table:
    """`memory` is the most bytes that reading it may take."""
    import openpyxl  # It takes a quarter of a second to load. With defusedxml, it refuses XML entities.

    try:
        has_formulas = _inspect(data, min(_MOST_TAGS, memory / _BYTES_PER_TAG))
        options = {"read_only": True, "keep_links": False}
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=True, **options)
        name = _choose(book, sheet)
        written = openpyxl.load_workbook(io.BytesIO(data), **options)[name] if has_formulas else None
        table = arrange(_even(_rows(book[name], written)), "\t", asked)
        with book[name]._get_source() as source:  # A sheet that is read as a stream has no public way to its layout.
            table = as_shown(table, source)
        notes = _hidden_sheets(book, name, named=sheet is not None)
    except ModelError:
        raise
    except Exception:  # A damaged file can fail in any layer: the archive, the XML, or what the XML says.
        raise ModelError(f"the workbook is damaged, or is not an .xlsx file. {_ADVICE}") from None
    sheets = tuple(page.title for page in book.worksheets)
    return replace(table, sheets=sheets, sheet=name, notes=(*notes, *table.notes))


def _inspect(data: bytes, most_tags: float) -> bool:
    """Refuse a workbook that is too large or fails its checksums, before any is parsed. True if it has formulas."""
    too_large = ModelError(f"the workbook is too large once unpacked. {_ADVICE}", kind=Kind.LIMIT)
    tags, has_formulas = 0, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if len(members) > 10 * _MOST_SHEETS or sum(member.file_size for member in members) > _MOST_BYTES:
            raise too_large
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile
            own, tail = 0, b""
            with archive.open(member) as part:
                while chunk := part.read(2**20):
                    own += chunk.count(b"<")
                    has_formulas = has_formulas or any(tag in tail + chunk for tag in (b"<f>", b"<f ", b":f>", b":f "))
                    tail = chunk[-2:]
                    if tags + own > most_tags:
                        raise too_large
            tags += own
            if own > _MOST_TAGS_AT_ONCE and not _STREAMED_OR_UNREAD.fullmatch(member.filename):
                raise too_large
    limits.check_memory(tags * _BYTES_PER_TAG, "sheet", _ADVICE.removesuffix("."))
    return has_formulas


def _choose(book: Any, sheet: str | int | None) -> str:
    names: list[str] = [page.title for page in book.worksheets]
    if len(names) > _MOST_SHEETS:
        raise ModelError(f"the workbook has over {_MOST_SHEETS} sheets. {_ADVICE}", kind=Kind.LIMIT)
    if sheet is None:
        filled = names if len(names) == 1 else _filled(book)
        if not filled:
            raise NoNumbers("no sheet of the workbook holds numbers.")
        if len(filled) > 1:
            error = SeveralSheets(
                f"several sheets hold numbers. Set `sheet` to one of {', '.join(map(quote, filled))}."
            )
            error.sheets, error.plain = tuple(filled), [name for name in filled if _has_numbers(book[name])]
            raise error
        return filled[0]
    for name in names:
        if folded(name) == folded(str(sheet)) and (isinstance(sheet, str) or sheet > len(names)):
            return name
    if re.fullmatch(r"[0-9]{1,3}", str(sheet)) and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise ModelError(f"there is no sheet {quote(sheet)}. {suggest(sheet, names)} Its position, from 1, also works.")


def _filled(book: Any) -> list[str]:
    """The sheets that could be meant. A hidden one is so only if none in sight has numbers. A date may be a title."""

    def could_be(page: Any) -> bool:
        cells = (cell for _, cells in islice(_rows(page), 1000) for cell in cells)
        return _has_numbers(page) or sum(map(is_time, cells)) >= _FEWEST_TIMES

    filled = list(filter(could_be, book.worksheets))
    shown = [page for page in filled if not _is_hidden(page)]
    if not any(map(_has_numbers, shown)):
        shown = [page for page in filled if page in shown or _has_numbers(page)]
    return [page.title for page in shown or filled]


def _hidden_sheets(book: Any, name: str, named: bool) -> list[Doubt]:
    if _is_hidden(book[name]):
        return [Doubt(f"The sheet {quote(name)}, which was read, is hidden in the workbook.", Kind.DATA, "sheet")]
    others = [] if named else [page.title for page in book.worksheets if _is_hidden(page) and _has_numbers(page)]
    words = f"The sheet {quote(name)} was read. The hidden sheet"
    return [Doubt(f"{words} {quote(other)} holds numbers too.", Kind.NOTE, "sheet") for other in others[:1]]


def _is_hidden(page: Any) -> bool:
    return bool(page.sheet_state != "visible")


def _has_numbers(page: Any) -> bool:
    return any(NUMERIC.fullmatch(cell) for _, cells in islice(_rows(page), 1000) for cell in cells)


def _rows(page: Any, written: Any = None) -> Iterator[Row]:
    """`written` is the same sheet with its formulas, which stand in where no result was saved."""
    page.reset_dimensions()  # The size that a sheet declares is often wrong.
    formulas: Iterator[Any] = repeat(())
    if written is not None:
        written.reset_dimensions()
        formulas = written.iter_rows(values_only=True)
    count = 0
    for number, (row, sources) in enumerate(zip(page.iter_rows(), formulas, strict=False), 1):
        count += len(row)
        if number > _MOST_ROWS or count > _MOST_CELLS:
            raise ModelError(f"the sheet has over {_MOST_CELLS:,} cells, or too many rows. {_ADVICE}", kind=Kind.LIMIT)
        cells = [_text(_value(cell, page.parent.epoch)) for cell in row]
        for index, source in enumerate(sources):
            if source is not None and row[index].value is None and row[index].data_type == "n":
                cells[index] = source if isinstance(source, str) else "=…"
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (cells[0].startswith("# ") and not any(cells[1:])):
            yield number, cells


def _even(rows: Iterator[Row]) -> Iterator[Row]:
    """A cell's column is never in doubt, so every row gets the columns that the first thousand use."""
    head = list(islice(rows, 1000))
    width = max((len(cells) for _, cells in head), default=0)
    if width * len(head) > _MOST_CELLS:
        raise ModelError(f"the sheet has over {_MOST_CELLS:,} cells. {_ADVICE}", kind=Kind.LIMIT)
    for number, cells in chain(head, rows):
        yield number, cells[:width] + [""] * (width - len(cells))


def _value(cell: Any, epoch: datetime) -> object:
    """A duration of a day or more comes as a date early in 1900, though its format shows none."""
    if not isinstance(value := cell.value, datetime) or re.search("[dy]|mmm", cell.number_format, re.I):
        return value
    from openpyxl.utils.datetime import to_excel

    return timedelta(milliseconds=round(to_excel(value, epoch) * 86_400_000)) if value.year < 1905 else value


def _text(value: object) -> str:
    if isinstance(value, float):  # 1.234 must not be open to a reading as thousands, beside text such as 0,5.
        return f"{value!r}0" if GROUPED[","].fullmatch(repr(value)) else repr(value)
    return "" if value is None else plain(str(value)[:1000]).strip()
