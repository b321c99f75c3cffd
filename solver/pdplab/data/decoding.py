"""From the bytes of a user's file to text."""

import codecs
import re
from pathlib import Path

import charset_normalizer

from .errors import ModelError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WINDOWS = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949", "cp950"]


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ModelError(f"the {what} is {size / 1e6:.3g} MB, over the limit of {limit / 1e6:g} MB.")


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


def decode(data: bytes) -> tuple[str, str]:
    """The text, with `\\n` for every kind of line end, and the code page if one had to be guessed."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError("this is a workbook or an archive, not text. Save it as CSV or plain text.")
    guess = ""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:2000]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ModelError(f"the file is not valid {encoding}. Save it again as UTF-8.") from None
        lenient = data.decode(errors="replace")
        if len(re.findall("[^\x00-\x7f]", lenient)) > 3 * lenient.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise ModelError(f"the file is UTF-8 but for a stray byte on line {line}. Retype that line.") from None
        guess = _code_page(data)
        text = data.decode(guess, errors="replace")
    text = re.sub(r"\r+\n|[\r\x85\u2028]", "\n", text).lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise ModelError("this is not a text file. Save it as CSV or plain text, in UTF-8.")
    return text, guess


def _code_page(data: bytes) -> str:
    """Western text has its few accents one by one, too little for statistics; other scripts come in runs."""
    if not re.search(rb"[\x80-\xff]{3}", data):
        return "cp1252"
    sample = b"\n".join(line for line in data[:100_000].splitlines() if not line.isascii())
    best = charset_normalizer.from_bytes(sample, cp_isolation=_WINDOWS).best()
    return best.encoding if best else "cp1252"
