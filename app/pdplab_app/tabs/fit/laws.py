"""Rank the waiting laws on measured dwell times, for one state or for several at once."""

from dataclasses import replace
from hashlib import sha256
from typing import Any

import pdplab
from pdplab import ModelError
from pdplab.data import beside_doubts, read_beside, read_censoring, register_doubts
from pdplab.errors import within
from pdplab.fitting import Ranking, rounded
from pdplab.numerics import Array
from pdplab.plots import Figure, describe

from ...hosting.pool import Job
from ...state.store import Store
from ...state.view import read_number
from ...widgets import parts, plain, samples
from ...widgets.importing import ImportStep
from ...widgets.selection import Group, Imported
from ...widgets.work import Found, Work
from .ranked import Ranked
from .wording import captioned, with_captions

#: A fit takes up to this many bytes for each time.
_BYTES = 600


class Laws:
    def __init__(self, store: Store) -> None:
        self.store = store
        tip = "Measured waits: one state's, or a recording that alternates."
        self.step = ImportStep(store, "Upload dwell times", tip, self._imported, samples.recording, of_waits=True)
        self.boxes = {
            name: plain.box(caption, f"{tip} A number is in the unit after scaling.", "", self._edited, width=112)
            for name, caption, tip in [
                ("shortest", "Dead time", "Shorter waits were never recorded. Or the heading of the ages at entry."),
                ("delay", "Delay", "A dead time that is real, such as a refractory period: no wait is shorter."),
                (
                    "censored",
                    "Cut off at",
                    "When recording stopped, or the heading of flags: event=0 if 0 marks a cut.",
                ),
                ("frame", "Frame", "The times are whole numbers of frames of this length."),
            ]
        }
        self.work = Work(store, "Rank the laws", "Fit each law by maximum likelihood", self._launch, self._draw)
        self.use = plain.button("Use in the model", "Give each state its fitted law", self._use, inactive=True)
        self._about, self._results = parts.text(), parts.column()
        self._blocks: list[Ranked] = []
        self._shown: list[Ranked] = []
        #: What the job in hand was started for, and whether that was the sample.
        self._key: object = None
        self._sample = False
        self.panel = parts.column(
            parts.text(parts.heading("Waiting laws, from measured dwell times")),
            self.step.panel,
            parts.row(*self.boxes.values(), self.work.run, self.use, *self.work.controls[1:], items="end"),
            self.work.messages,
            self._results,
            self._about,
        )
        self.step.load_sample()

    def follow_model(self) -> None:
        self.step.set_states(self.store.view.model.names)

    def figures(self) -> list[Figure]:
        figures = [describe(b.ranking if b.chosen is b.ranking[0] else b.chosen) for b in self._shown]
        return [replace(f, title=f"{f.title}, {block.label}") for f, block in zip(figures, self._shown, strict=True)]

    def _imported(self, imported: Imported | None) -> None:
        if imported is None:
            self._clear()
            return
        sample = (imported.name, imported.data) == samples.recording()
        if sample != self._sample:
            self._sample, self.boxes["shortest"].value = sample, f"{samples.DEAD_TIME:g}" if sample else ""
        self._edited()

    def _clear(self) -> None:
        self._key = None
        self.work.cancel()
        self.work.say("info", "")
        self._draw([])

    def _edited(self, _: object = None) -> None:
        if self.step.imported and self._inputs(self.step.imported) != self._key:
            self.work.launch()

    def _inputs(self, imported: Imported) -> tuple[object, ...]:
        typed = (box.value.strip() for box in self.boxes.values())
        return ("laws", sha256(imported.data).digest(), imported.choice, *typed)

    def _launch(self) -> None:
        self._clear()
        if not (imported := self.step.imported):
            raise ModelError("Upload a file of dwell times first, or try the sample data.")
        self._key = key = self._inputs(imported)
        options: dict[str, Any] = {}
        for name in ("delay", "frame"):
            with within(label=self.boxes[name].caption):
                text = self.boxes[name].value.strip()
                options[name] = read_number(text, positive=False) if text else None
        shortest, censored = (self.boxes[name].value.strip() for name in ("shortest", "censored"))

        def rank(index: int, job: Job) -> tuple[str, Ranking]:
            group, count = imported.groups[index], len(imported.groups)
            with within(label=group.label if count > 1 else ""), captioned():
                cut = read_censoring(censored, imported.table, group.rows)
                ranking = pdplab.fit_laws(
                    group.values,
                    shortest=_entries(shortest, imported, group),
                    censored=cut,
                    progress=lambda part: job.report((index + part) / count),
                    **options,
                )
            return group.label, ranking

        def work(job: Job) -> None:
            """All groups appear together, since the page is laid out afresh for each addition."""
            job.value.extend([rank(index, job) for index in range(len(imported.groups))])

        memory = min(
            _BYTES * max(len(group.values) for group in imported.groups), self.store.pool.limits.visitor_mb * 6e5
        )
        self.work.start(work, Found(), key=key, memory=memory)

    def _draw(self, found: list[tuple[str, Ranking]]) -> list[str]:
        found = list(found)
        added = [Ranked(index) for index in range(len(self._blocks), len(found))]
        self._blocks += added
        self._shown = self._blocks[: len(found)]
        for block, (label, ranking) in zip(self._shown, found, strict=True):
            block.show(label, ranking)
        for block in self._blocks:
            block.panel.visible = block in self._shown
        if added:
            self._results.objects = [block.panel for block in self._blocks]
        self.use.inactive = not (self.step.imported and len(found) == len(self.step.imported.groups))
        words = "A lower AIC is better, and a gap under 2 decides nothing. A mixture comes first only by a clear lead. "
        words += "A small p says that a law does not fit."
        self._about.object = parts.paragraph(f"{words} {samples.TRUTH}" if self._sample else words, "quiet")
        self._about.visible = bool(found)
        if not (found and (imported := self.step.imported)):
            return []
        typed = (self.boxes[name].value for name in ("shortest", "censored"))
        doubts = register_doubts(imported.table, imported.groups[0].rows, *typed)
        doubts += beside_doubts(imported.table, [self.boxes["shortest"].value], imported.groups[0].rows)
        # Ages at entry are no gaps in a recording, and join no waits.
        gapped = [(label, best) for label, (best, *_) in found if best.shortest or self.boxes["frame"].value.strip()]
        return [*map(with_captions, doubts)] + [
            f"{label}: about {best.missed:.0%} of these waits were missed. Each joins two others into one, so the "
            "other states' waits look longer than they are."
            for label, best in gapped
            if len(found) > 1 and best.missed > 0.1
        ]

    def _use(self) -> None:
        self.work.attempt(self._adopt)

    def _adopt(self) -> None:
        model, imported = self.store.view.model, self.step.imported
        if not imported or self.use.inactive:
            return
        chosen = {
            name: block.chosen for block, names in zip(self._shown, imported.states, strict=True) for name in names
        }
        if not chosen:
            raise ModelError("Choose a state for at least one group of rows.")
        states = [replace(s, wait=rounded(chosen[s.name].wait, 5)) if s.name in chosen else s for s in model.states]
        self.store.set_model(model.replace(states=states))
        said = "; ".join(f"{name}, {fit.name}" for name, fit in list(chosen.items())[:8])
        self.work.say("info", f"The model now has these laws: {said}.")


def _entries(text: str, imported: Imported, group: Group) -> float | Array | None:
    """A dead time as it is typed, or the ages at entry under a heading."""
    try:
        return read_number(text, positive=False) if text else None
    except ModelError:
        return read_beside(imported.table, text, group.rows, "shortest") * imported.choice.scale
