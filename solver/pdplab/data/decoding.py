"""From the bytes of a user's file to text."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path

import charset_normalizer

from ..errors import Kind, ModelError, quote

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WINDOWS = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949", "cp950"]
#: These are too like the others to be guessed, but a heading that was asked for can tell them.
_RARER = ["cp1255", "cp1256", "cp874", "iso8859-2", "iso8859-5", "iso8859-7", "koi8-r", "cp866", "cp850", "mac-roman"]


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ModelError(f"the {what} is {size / 1e6:.3g} MB, over the limit of {limit / 1e6:g} MB.", kind=Kind.LIMIT)


def read_bytes(path: Path, limit: int, what: str) -> bytes:
    """Read a file, refusing a large one before it is in memory."""
    try:
        check_size(path.stat().st_size, limit, what)
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except ModelError:
        raise
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot read the {what} {str(path)!r}: {getattr(error, 'strerror', error)}.") from None
    check_size(len(data), limit, what)
    return data


def decode(data: bytes, encoding: str | None = None, expected: Sequence[str] = ()) -> tuple[str, str]:
    """The text, with `\\n` for each of the usual line ends, and the code page if one had to be guessed. The guess
    is one in which the `expected` words appear, if there is such a one."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError("this is a workbook or an archive, not text. Save it as CSV or plain text.")
    text, guess = _detect(data, expected) if encoding is None else (_decode_as(data, encoding), "")
    text = re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ModelError("this is not a text file. Save it as CSV or plain text, in UTF-8.")
    return text, guess


def with_plain_line_ends(text: str) -> str:
    """Unicode's own line ends become `\\n`. In a model file they may also be part of a text."""
    return re.sub(r"[\x85\u2028]", "\n", text)


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "undefined"):
            raise LookupError
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(f"line {line} is not valid {encoding}. Try another, or leave it out.", ("encoding",)) from None
    except (LookupError, ValueError):
        raise ModelError(f"{quote(encoding)} is not known. Try utf-8, {', '.join(_WINDOWS)}.", ("encoding",)) from None


def _detect(data: bytes, expected: Sequence[str]) -> tuple[str, str]:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:2000]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding), ""
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding != "utf-8":
        raise ModelError(f"the file is not valid {encoding}. Save it again as UTF-8.")
    guess = _page_that_spells(data, expected)
    if not guess:
        lenient = data.decode(errors="replace")
        if len(re.findall("[^\x00-\x7f]", lenient)) > 3 * lenient.count("\ufffd"):
            raise ModelError(f"the file is UTF-8 but for a stray byte on line {line}. Retype that line.")
        guess = _code_page(data)
    return data.decode(guess, errors="replace"), guess


def _page_that_spells(data: bytes, expected: Sequence[str]) -> str:
    words = [word.casefold() for phrase in expected for word in phrase.split() if not word.isascii()]
    if not words:
        return ""
    for page in _WINDOWS + _RARER:
        head = data[:100_000].decode(page, errors="replace").casefold()
        if all(word in head for word in words):
            return page
    return ""


def _code_page(data: bytes) -> str:
    """Western text has its few accents one by one, too little for statistics; other scripts come in runs."""
    if not re.search(rb"[\x80-\xff]{3}", data):
        return "cp1252"
    sample = b"\n".join(line for line in data[:100_000].splitlines() if not line.isascii())
    best = charset_normalizer.from_bytes(sample, cp_isolation=_WINDOWS).best()
    return best.encoding if best else "cp1252"
