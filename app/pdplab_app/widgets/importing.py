"""The step from an uploaded file to measurements, which the Model and Fit tabs share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pdplab import ModelError
from pdplab.data import SeveralSheets, Table, is_workbook, read_table
from pdplab.errors import Doubt, Kind, within
from pdplab.methods import Progress

from ..hosting.pool import Job, as_message
from ..state.store import Store
from ..state.view import read_number
from . import parts, plain, selection, tables
from .selection import BY_TURNS, EVERY_STATE, NO_STATE, WHOLE, Choice, Group, Imported
from .upload import UploadButton

File = tuple[str, bytes]
_ENCODINGS = {
    "": "as found", "cp1252": "Western", "cp1250": "Central European", "cp1251": "Cyrillic", "cp1253": "Greek",
    "cp1254": "Turkish", "cp1257": "Baltic", "gb18030": "Chinese, simplified", "cp950": "Chinese, traditional",
    "cp932": "Japanese", "cp949": "Korean",
}  # fmt: skip
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 3, 30
_QUESTION = Doubt("Choose the column that holds the values. One that only increases is not picked for you.", Kind.DATA)
#: A text file's rows take up to this many times its size while they are read.
_SWELLING = 50


@dataclass
class _Reading:
    """How far a job has come. A bad file stays, so that the pickers can mend it."""

    file: File | None
    choice: Choice
    table: Table | None = None
    sheets: Sequence[str] = ()
    state_columns: Sequence[int] = ()
    groups: list[Group] = field(default_factory=list)
    hints: Sequence[Doubt] = ()


class ImportStep:
    """An upload, a preview, and pickers for the sheet, the column, the split into states and the scale.

    `on_change` is called with `imported` after every change: None while there is nothing to use. `sample` makes a
    file for a visitor who has none, and is called in the pool. A step `of_waits` also offers the differences of
    time stamps.
    """

    def __init__(
        self,
        store: Store,
        label: str,
        tip: str,
        on_change: Callable[[Imported | None], object],
        sample: Callable[[Progress], File],
        of_waits: bool = False,
    ) -> None:
        self.imported: Imported | None = None
        self._store, self._slot, self._on_change, self._sample = store, store.slot(), on_change, sample
        self._reading, self._settled = _Reading(None, Choice()), True
        self._names: Sequence[str] = ()
        self._targets: list[plain.Control] = []
        self.sheet = plain.select("Sheet", "The workbook's sheet.", {}, self._picked, width=120)
        self.encoding = plain.select("Encoding", "Change it if the headings look wrong.", _ENCODINGS, self._picked)
        self.column = plain.select("Column", "The column that holds the values.", {}, self._picked, width=120)
        self.split = plain.select("Split by", "What tells the states' rows apart.", {}, self._picked, width=120)
        tip_of_scale = "Each value is multiplied by this: 0.001 turns milliseconds into seconds."
        self.scale = plain.box("Scale", tip_of_scale, "1", self._picked, width=70)
        tip_of_stamps = "The column holds time stamps: use the waits between them."
        self.differences, self._of_waits = plain.switch("Differences", tip_of_stamps, self._picked), of_waits
        self._pickers = [self.sheet, self.encoding, self.column, self.differences, self.split, self.scale]
        self._details, self._messages = parts.row(items="end", visible=False), parts.text()
        self._preview = parts.text(styles={"flex": "1 1 min(90%, 280px)", "min-width": "0"}, visible=False)
        self._buttons = parts.row(
            UploadButton(store, label, f"{tip} CSV, text, .xlsx or .dwt.", self.load),
            plain.button("Try sample data", "Use a generated file", self.load_sample, margin=(8, 6, 6, 10)),
        )
        self._download: Any = None
        choosing = parts.column(self._buttons, self._details, styles={"flex": "2 1 min(100%, 660px)"})
        self.panel = parts.column(parts.row(choosing, self._preview, items="start"), self._messages)
        store.watch("news", self._update)

    def load(self, name: str, data: bytes) -> None:
        self._start(_Reading((name, data), Choice()))

    def load_sample(self) -> None:
        self._start(_Reading(None, Choice()))

    def set_states(self, names: Sequence[str]) -> None:
        """Offer these states for each group of values."""
        if tuple(names) != self._names:
            self._names = tuple(names)
            self._offer_states(keep=False)
            self._publish()

    def _picked(self, _: object) -> None:
        """This also hears of the values that `_show` sets, which change nothing."""
        old = self._reading
        if old.file is None or not self._details.visible:
            return
        try:
            with within(label="Scale"):
                scale = read_number(self.scale.value)
        except ModelError as error:
            self._fail(error)
            return
        choice = Choice(
            self.sheet.value, self.encoding.value, self.column.value, self.split.value, scale, self.differences.value
        )
        if (choice.sheet, choice.encoding) != (old.choice.sheet, old.choice.encoding):
            self._start(_Reading(old.file, replace(choice, column="", split=""), sheets=old.sheets))
        elif old.table and (choice != old.choice or (old.groups and not self.imported and self._settled)):
            self._start(replace(old, choice=choice, groups=[]))

    def _start(self, reading: _Reading) -> None:
        budget, data = self._store.pool.limits.visitor_mb * 0.6e6, reading.file[1] if reading.file else b""
        memory = budget if is_workbook(data) else min(len(data) * _SWELLING, budget)
        self._reading = reading
        self._fail(None)
        try:
            self._slot.start(lambda job: self._read(reading, memory, job), memory=memory)
        except Exception as error:
            self._fail(as_message(error))
            return
        self._settled, self._messages.object = False, parts.paragraph("Reading…", "quiet")

    def _read(self, reading: _Reading, memory: float, job: Job) -> None:
        name, data = reading.file = reading.file or self._sample(job.report)
        with within(label=name):
            if reading.table is None:
                read = partial(read_table, data, encoding=reading.choice.encoding or None, memory=memory)
                try:
                    table = read(sheet=reading.choice.sheet or None)
                except SeveralSheets as error:
                    reading.sheets, reading.choice = error.sheets, replace(reading.choice, sheet=error.sheets[0])
                    table = read(sheet=error.sheets[0])
                job.report(0.5)
                reading.sheets, reading.state_columns = table.sheets, selection.state_columns(table)
                reading.table = table
            reading.choice = selection.completed(reading.choice, reading.table, reading.state_columns)
            reading.hints = selection.stamp_hints(reading.table, reading.choice) if self._of_waits else ()
            if reading.choice.column:
                reading.groups = selection.take(name, reading.table, reading.choice)

    def _fail(self, error: ModelError | None) -> None:
        self._messages.object = parts.notices([("error", str(error))]) if error else ""
        if self.imported:
            self.imported = None
            self._on_change(None)

    def _update(self) -> None:
        if self._settled or not (job := self._slot.job) or not job.done:
            return
        self._settled = True
        self._show(self._reading)
        if job.error:
            self._fail(job.error)
        elif not self._reading.choice.column:
            self._messages.object = data_notices(self._reading.hints or [_QUESTION])
        else:
            self._publish()

    def _show(self, reading: _Reading) -> None:
        table, choice = reading.table, reading.choice
        if self._download is None:  # The pickers and this button are drawn only once there is a file.
            tip = "The values as they are used, scaled, with their groups."
            self._download = plain.download("Download the values", tip, self._values, margin=(8, 6, 6, 10))
            self._buttons.append(self._download)
        columns = {str(n): selection.title(table, n) for n in selection.value_columns(table)} if table else {}
        splits = {str(n): selection.title(table, n) for n in reading.state_columns} if table else {}
        for picker, choices, value in [
            (self.sheet, {name: name for name in reading.sheets}, choice.sheet),
            (self.encoding, _ENCODINGS, choice.encoding),
            (self.column, columns if choice.column else {"": "choose…", **columns}, choice.column),
            (self.split, {WHOLE: "nothing", **splits, BY_TURNS: "odd and even rows"}, choice.split),
        ]:
            picker.param.update(choices=[list(pair) for pair in choices.items()], value=value)
        self.scale.value = f"{choice.scale:.12g}"
        self.differences.param.update(value=choice.differences, visible=self._of_waits and table is not None)
        self.sheet.visible = len(reading.sheets) > 1
        self.encoding.visible = bool(choice.encoding or (table and table.guess))
        self.column.visible = self.split.visible = self.scale.visible = table is not None
        self._download.visible = bool(reading.groups)
        self._details.visible = bool(table or self.sheet.visible or self.encoding.visible)
        self._preview.param.update(object=_preview(reading), visible=table is not None)
        self._offer_states(keep=True)

    def _offer_states(self, keep: bool) -> None:
        """With `keep`, groups that were there before keep their states."""
        groups = self._reading.groups if self._names and self._settled else []
        choices = {name: name for name in self._names}
        choices = {EVERY_STATE: "all states", **choices} if len(groups) == 1 else {**choices, NO_STATE: "no state"}
        captions = [f"State for {group.label}" for group in groups]
        if keep and self._details.objects and captions == [target.caption for target in self._targets]:
            return
        self._targets = [
            plain.select(caption, "The state whose waits these are.", choices, self._assigned, value=state, width=120)
            for caption, state in zip(captions, selection.suggested_states(groups, self._names), strict=True)
        ]
        if self._download is not None:
            self._details.objects = [*self._pickers, *self._targets]

    def _assigned(self, _: object) -> None:
        self._publish()

    def _publish(self) -> None:
        reading = self._reading
        if not (self._settled and reading.file and reading.table and reading.groups):
            return
        meanings = {EVERY_STATE: list(self._names), NO_STATE: []}
        states = [meanings.get(target.value, [target.value]) for target in self._targets]
        taken = [name for names in states for name in names]
        if len(set(taken)) < len(taken):
            self._fail(ModelError("Two groups of rows are for the same state. Change one of them."))
            return
        self._messages.object = data_notices([*reading.hints, *(n for group in reading.groups for n in group.notes)])
        self.imported = Imported(*reading.file, reading.table, reading.choice, reading.groups, states)
        self._on_change(self.imported)

    async def _values(self) -> File:
        groups = self._reading.groups
        order = np.argsort(np.concatenate([group.rows for group in groups]))
        labels = np.repeat([group.label for group in groups], [len(group.values) for group in groups])
        values = np.concatenate([group.values for group in groups])
        return "values.csv", tables.as_csv({"group": labels[order], "value": values[order]})


def data_notices(doubts: Iterable[Doubt]) -> str:
    """Each once, with the step's names for its settings."""
    return parts.notices(
        ("info" if doubt.kind is Kind.NOTE else "warning", doubt.worded({"differences": "“Differences”"}))
        for doubt in dict.fromkeys(doubts)
    )


def _preview(reading: _Reading) -> str:
    if not (reading.file and (table := reading.table)):
        return ""
    head = [selection.title(table, n + 1) for n in range(min(table.width, _PREVIEW_COLUMNS))]
    shown = (
        np.argsort(table.hidden_rows, kind="stable")[:_PREVIEW_ROWS]
        if table.hidden_rows is not None
        else slice(_PREVIEW_ROWS)
    )
    rows = [[cell[:24] for cell in row] for row in table.cells[shown, :_PREVIEW_COLUMNS].tolist()]
    words = f"{reading.file[0][:80]}: {len(table.cells):,} rows"
    return parts.paragraph(words, "quiet") + tables.scrolling(parts.table(head, rows))
