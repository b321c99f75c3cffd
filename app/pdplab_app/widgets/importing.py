"""An uploaded file of measurements."""

from collections.abc import Callable

from pdplab import ModelError
from pdplab.arrays import Array
from pdplab.datafile import read_column
from pdplab.errors import within

from ..draft import read_column_name
from ..store import Store
from . import parts
from .upload import upload


class Measurements:
    """An uploaded file and the column to read from it. A bad file stays, so that the column can be mended."""

    def __init__(self, store: Store, label: str, tip: str, changed: Callable[[], object]) -> None:
        self._file, self._changed = ("", b""), changed
        self.column = parts.box(
            "Column",
            "Its heading or its position from 1. Needed only if several hold numbers.",
            on_value=lambda _: changed(),
        )
        self.controls = [upload(store, label, tip, self._take), self.column]

    def _take(self, name: str, data: bytes) -> None:
        self._file = name, data
        self._changed()

    @property
    def name(self) -> str:
        return self._file[0]

    def reader(self) -> Callable[[], Array]:
        (name, data), column = self._file, read_column_name(self.column.value)
        if not name:
            raise ModelError("Upload a file first: CSV or plain text, with one measurement to a line.")

        def read() -> Array:
            with within(label=name):
                return read_column(data, column)

        return read
