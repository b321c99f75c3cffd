"""One visitor's state. Views watch it and call its methods; it needs no browser."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import param

from pdplab import Model, ModelError, Solution
from pdplab.plots import is_note
from pdplab.run import DEFAULT_FRAMES

from ..hosting import compiling
from ..hosting.models import named_model
from ..hosting.planning import duration
from ..hosting.pool import Pool, Slot, Visitor, as_message
from . import pins
from .assessment import Assessment
from .followers import Followers
from .layers import ROUGH, Densities, Layers
from .lessons import LESSONS
from .preview import Previews
from .review import is_variant, oddities, without_borrowed_words
from .runs import Comparison, Run, launch, ready
from .view import TABS, View, new_id

#: A run forecast to take longer than this many seconds waits for Run.
CHEAP = 5.0
T = TypeVar("T")


class Store(param.Parameterized):  # type: ignore[misc]
    #: Fires when `view` has changed, and when there is anything new to show.
    changed = param.Event()
    news = param.Event()

    def __init__(self, view: View, pool: Pool, visitor: Visitor) -> None:
        super().__init__()
        self.view, self.pool, self.visitor = view, pool, visitor
        self.slots: list[Slot] = []
        self._run, self._followers, self.previews = self.slot(), Followers(self.slot), Previews(self.slot())
        #: The run on screen, and how many of its frames: a shared run may go on after Stop.
        self.shown: Run | None = None
        self.frames = 0
        self.pins = pins.Pins()
        self.error: ModelError | None = None
        #: Remarks that last until the settings change.
        self.remarks: list[str] = []
        #: The forecast of a run that waits for Run.
        self.waiting = 0.0
        self.stopped = False
        #: Counts the runs asked for, so that playback starts again even if the result is the same.
        self.presses = 0
        #: The model whose run is on screen, as the picker knows it.
        self.story = ""
        #: Counts the lessons started, each of which resets the tabs' own controls.
        self.scenes = 0
        #: What the lesson asks of a control that a tab has to itself, once its change is applied.
        self.cue = ""
        #: Why the newest edit of the model was not applied.
        self.rejected = ""
        self._oddities = [] if view.preset else oddities(view.model)

    def slot(self) -> Slot:
        self.slots.append(Slot(self.pool, self.visitor))
        return self.slots[-1]

    def close(self) -> None:
        for slot in self.slots:
            slot.clear()

    def change(self, **fields: Any) -> None:
        if any(getattr(self.view, name) != value for name, value in fields.items()):
            self.show(replace(self.view, **fields))

    def set_model(self, model: Model) -> Model:
        """Take an edited model, and return it as it is kept. Where its own settings have changed, they apply.

        Like `new_model`, this raises `ModelError` for settings that no method takes.
        """
        view, self.rejected = self.view, ""
        if view.preset and is_variant(model, named_model(view.preset)):
            self.show(replace(view, model=model))
            return model
        model = without_borrowed_words(model)
        View.check(model)
        settings = {key: value for key, value in model.run.items() if value != view.model.run.get(key)}
        self.show(replace(view, model=model, preset="", lesson="", own=view.own or new_id(), **settings).solvable())
        return model

    def new_model(self, model: Model) -> Model:
        """Start one more of the visitor's own models, with its own settings. Returns it as it is kept."""
        model, self.rejected = without_borrowed_words(model), ""
        self.show(self.view.with_model(View.of(model)))
        return model

    def reject(self, reason: ModelError | str | None) -> None:
        """Say on every tab why an edit was not applied; None takes that back. So does a change of model."""
        if (words := str(reason or "")) != self.rejected:
            self.rejected = words
            self.refresh()

    def show(self, view: View) -> None:
        old, self.view = self.view, view
        if (view.preset, view.own) != (old.preset, old.own) or view.model.states != old.model.states:
            self.rejected = ""
        if view.model is not old.model:
            self._oddities = [] if view.preset else oddities(view.model)
        if view.run_key != old.run_key:
            self.remarks = []
            self._start(confirmed=False)
        self.param.trigger("changed")
        self.refresh()

    def set_scene(self, view: View) -> None:
        self.scenes += 1
        self.cue = ""
        self.pins.clear()
        self.show(view)
        self.run()

    def start_lesson(self, key: str) -> None:
        self.set_scene(replace(LESSONS[key].view(), lesson=key))

    def apply_lesson(self) -> None:
        """Make the change that the open lesson asks for."""
        if lesson := LESSONS.get(self.view.lesson):
            if lesson.pins and not self.pins:
                self.pin()
            self.cue = lesson.cue
            self.show(replace(lesson.view(changed=True), lesson=self.view.lesson))

    def run(self) -> None:
        self.presses += 1
        self._start(confirmed=True)
        self.refresh()

    def stop(self) -> None:
        self.refresh()
        self.stopped = self._run.busy
        for slot in (self._run, *self._followers.slots):
            if slot.busy:
                slot.clear()
        self.refresh()

    def _start(self, confirmed: bool) -> None:
        self.error, self.waiting, self.stopped = None, 0.0, False
        try:
            self.waiting = launch(self._run, self.view, main=True, most=math.inf if confirmed else CHEAP)
        except Exception as error:
            self.error = as_message(error)

    def refresh(self) -> None:
        """Take in what the jobs have done. Only the present job is read, so no stale frame can be shown."""
        self.previews.refresh()
        if job := self._run.job:
            done, run = job.done, job.value
            if run.last and (run.last.t > 0 or done):
                if run is not self.shown:
                    self._followers.reset()
                self.shown, self.frames = run, len(run.density.records)
                self.story = self.view.preset or self.view.own
            self.error = job.error
            if done and not job.error and run is self.shown and self.view.tab == TABS[0]:
                self._follow_up(job.value)
        if not self.previews.dragging and self._has_overtaken(self.previews.t):
            self.previews.shown = None
        self.param.trigger("news")

    def _has_overtaken(self, t: float) -> bool:
        """Whether the run has got to this time, or is too slow to wait for."""
        job = self._run.job
        return not job or job.done or job.seconds > 1 or bool(job.value.last and job.value.last.t >= t)

    def _follow_up(self, run: Run) -> None:
        try:
            self._followers.start(run, self.view, self.presses)
        except ModelError as error:
            self.remarks = [f"The comparison was not made. {error}"]

    def remark(self, words: str) -> None:
        self.remarks = [words]
        self.refresh()

    def solution(self) -> Solution:
        """The frames on screen."""
        assert self.shown
        return self.shown.solution(self.frames)

    async def in_pool(self, make: Callable[[], T]) -> T:
        """Do one piece of work in the pool, and wait for it without holding up other visitors."""
        made: list[T] = []
        slot = self.slot()
        job = slot.start(lambda job: made.append(make()))
        while not job.done:
            await asyncio.sleep(0.05)
        self.slots.remove(slot)
        if not made:
            self.remark(f"The export failed. {job.error or ''}")
            raise job.error or ModelError("The visitor has left.")
        return made[0]

    def pin(self) -> None:
        if run := self.shown:
            layer = Densities(run.x, run.view.model, "", t_end=run.view.t_end, dropped=ROUGH)
            self.pins.add(run.view, layer.add_frames(list(self.solution())))
            self.refresh()

    def unpin(self) -> None:
        self.pins.clear()
        self.refresh()

    @property
    def assessment(self) -> Assessment:
        return self._followers.assessment

    @property
    def truth(self) -> Comparison | None:
        """The run on screen beside the true solution, once that is known."""
        return self.assessment.truth or (self.shown.truth if self.shown else None)

    @property
    def equilibrium(self) -> Comparison | None:
        return self.assessment.equilibrium or (self.shown.equilibrium if self.shown else None)

    @property
    def layers(self) -> Layers:
        """What to draw, by the name that the browser knows it by, each with its count of records."""
        if not (run := self.previews.shown or self.shown):
            return {}
        pinned = {f"pin{index}": (layer, None) for index, layer in enumerate(self.pins.layers(run.view))}
        return {**self._followers.layers(run, self.frames if run is self.shown else None), **pinned}

    @property
    def solving(self) -> bool:
        """Whether the run on screen is still growing."""
        return self._run.job is not None and self._run.busy and self._run.job.value is self.shown

    @property
    def busy(self) -> bool:
        return any(slot.busy for slot in (self._run, *self._followers.slots))

    @property
    def progress(self) -> tuple[float, str]:
        """How far the work is, from 0 to 1, and what it is."""
        if self.waiting:
            return 0, f"This run will take about {duration(self.waiting)}. Press Run."
        if self.stopped or not self._run.job:
            return 0, "Stopped." if self.stopped else "Not started."
        for slot, doing in [(self._run, "Solving"), (self._followers.overlaying, "Solving the overlay")]:
            if slot.job and slot.busy:
                if slot.job.value.settings.method not in ready or compiling.under_way():
                    return 0, "Compiling the solver. This takes a few seconds, on the first start only…"
                return slot.job.progress, f"{doing}… {slot.job.progress:.0%}"
        if self._run.job.error or self.frames < DEFAULT_FRAMES:
            return 0, "Stopped."
        solved = f"Solved in {duration(self._run.job.value.elapsed)}."
        if not self._followers.assessing.busy:
            return 1, solved
        return 1, f"{solved} {'Compiling the reference, once' if compiling.under_way() else 'Checking it'}…"

    @property
    def behind(self) -> str:
        """Words for the run on screen, if it is not the one that the controls describe."""
        if not self.shown or (view := self.shown.view).run_key == self.view.run_key:
            return ""
        if view.model.name != self.view.model.name:
            return f"{view.model.name or 'your own model'}, {view.label}"
        return view.label if view.model_key == self.view.model_key else f"{view.label}, before the model was changed"

    @property
    def faults(self) -> list[ModelError]:
        """Why the run, or the work that follows it, has failed."""
        errors = [
            self.error,
            *(slot.job.error for slot in (self._followers.assessing, self._followers.overlaying) if slot.job),
        ]
        return [error for error in errors if error]

    @property
    def notices(self) -> list[tuple[str, str]]:
        """(kind, text), where kind is "error", "warning" or "info". The `faults` come first."""
        found = [("error", str(error)) for error in self.faults]
        if self.rejected:
            found.append(
                ("error", f"Your edit was not applied, and the plots show the model as it was. {self.rejected}")
            )
        found += [("warning", text) for text in self.remarks]
        if self.shown:
            if not self._run.busy and (behind := self.behind):
                found.append(("info", f"The plots still show the last run ({behind})."))
            found += [("info" if is_note(text) else "warning", text) for text in self.shown.warnings]
        return found + self.assessment.notes + [("info", text) for text in self._oddities]

    def watch(self, event: str, callback: Callable[[], object]) -> None:
        self.param.watch(lambda _: callback(), event)
