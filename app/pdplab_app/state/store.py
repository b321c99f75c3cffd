"""One visitor's state. Views watch it and call its methods; it needs no browser."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import param

from pdplab import Model, ModelError, Solution
from pdplab.exact import NotExact, exact_answer
from pdplab.run import DEFAULT_FRAMES

from . import pins
from .hosting.planning import duration, plan
from .hosting.pool import Pool, Slot, Visitor, as_message
from .layers import Densities, Layers
from .runs import Assessment, Run, overlay_view, ready
from .view import View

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
        self._run, self._assessing, self._overlaying = self.slot(), self.slot(), self.slot()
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
        #: Counts the lessons started, each of which resets the tabs' own controls.
        self.scenes = 0
        self._followed: object = None

    def slot(self) -> Slot:
        self.slots.append(Slot(self.pool, self.visitor))
        return self.slots[-1]

    def close(self) -> None:
        for slot in self.slots:
            slot.clear()

    def change(self, **fields: Any) -> None:
        if any(getattr(self.view, name) != value for name, value in fields.items()):
            self.show(replace(self.view, **fields))

    def set_model(self, model: Model) -> None:
        """An edited model. Where its own settings have changed, they apply."""
        old, new = self.view.model.run, model.run
        self.change(model=model, preset="", lesson="", **{key: new[key] for key in new if new[key] != old.get(key)})

    def show(self, view: View) -> None:
        old, self.view = self.view, view
        if view.run_key != old.run_key:
            self.remarks = []
            self._start(confirmed=False)
        self.param.trigger("changed")
        self.refresh()

    def set_scene(self, view: View) -> None:
        self.scenes += 1
        self.pins.clear()
        self.show(view)
        self.run()

    def run(self) -> None:
        self.presses += 1
        self._start(confirmed=True)
        self.refresh()

    def stop(self) -> None:
        self.refresh()
        self.stopped = self._run.busy
        for slot in (self._run, self._assessing, self._overlaying):
            if slot.busy:
                slot.clear()
        self.refresh()

    def _start(self, confirmed: bool) -> None:
        self.error, self.waiting, self.stopped = None, 0.0, False
        try:
            self.waiting = self._launch(self._run, self.view, main=True, confirmed=confirmed)
        except Exception as error:
            self.error = as_message(error)

    def _launch(self, slot: Slot, view: View, main: bool, confirmed: bool = True) -> float:
        """Join or start a run. If it is dear and not confirmed, return its forecast instead."""
        key = ("run", main, *view.run_key)
        if not slot.join(key):
            stream = plan(view.model, view.solver, view.t_end, self.pool.limits, self.pool.free_memory())
            if stream.forecast > CHEAP and not confirmed:
                return stream.forecast
            run = Run(view, stream, main)
            slot.start(run, run, key=key, memory=stream.memory)
        return 0.0

    def refresh(self) -> None:
        """Take in what the jobs have done. Only the present job is read, so no stale frame can be shown."""
        if job := self._run.job:
            done, run = job.done, job.value
            if run.last and (run.last.t > 0 or done):
                if run is not self.shown:
                    self._assessing.clear()
                    self._overlaying.clear()
                    self._followed = None
                self.shown, self.frames = run, len(run.density.records)
            self.error = job.error
            if done and not job.error and run is self.shown:
                self._follow_up(job.value)
        self.param.trigger("news")

    def _follow_up(self, run: Run) -> None:
        view = self.view
        wanted = (view.reference, view.overlay, view.paths, view.seed, self.presses)
        if wanted == self._followed:
            return
        self._followed = wanted
        try:
            key = ("assess", view.reference, *view.run_key)
            if not self._assessing.join(key):
                assessment, finer = Assessment(), view.reference == "finer"
                memory = (2 if run.errors and not finer else 10) * run.nbytes
                self._assessing.start(
                    lambda job: assessment.work(run, finer, job),
                    assessment,
                    key=key,
                    memory=min(memory, self.pool.limits.visitor_mb * 5e5),
                    background=True,
                )
            self._overlaying.clear()
            if view.overlay:
                self._launch(self._overlaying, overlay_view(view, run.x[-1] - run.x[0]), main=False)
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
            layer = Densities(run.x, run.view.model, "", t_end=run.view.t_end)
            self.pins.add(run.view, layer.add_frames(list(self.solution())))
            self.refresh()

    def unpin(self) -> None:
        self.pins.clear()
        self.refresh()

    @property
    def assessment(self) -> Assessment:
        return self._assessing.job.value if self._assessing.job else Assessment()

    @property
    def layers(self) -> Layers:
        """What to draw, by the name that the browser knows it by, each with its count of records."""
        run, more, overlay = self.shown, self.assessment, self._overlaying.job
        pinned = [*self.pins.layers(run.view if run else self.view), *[None] * pins.MOST]
        return {
            "run": (run.density if run else None, self.frames),
            "guide": (more.guide or (run.guide if run else None), self.frames),
            "errors": (more.errors or (run.errors if run else None), self.frames),
            "estimate": (more.estimate, None),
            "overlay": (overlay.value.density if overlay else None, None),
            **{f"pin{index}": (pinned[index], None) for index in range(pins.MOST)},
        }

    @property
    def solving(self) -> bool:
        """Whether the run on screen is still growing."""
        return self._run.job is not None and self._run.busy and self._run.job.value is self.shown

    @property
    def busy(self) -> bool:
        return self._run.busy or self._overlaying.busy or self._assessing.busy

    @property
    def progress(self) -> tuple[float, str]:
        """How far the work is, from 0 to 1, and what it is."""
        if self.waiting:
            return 0, f"This run will take about {duration(self.waiting)}. Press Run."
        if self.stopped or not self._run.job:
            return 0, "Stopped." if self.stopped else "Not started."
        for slot, doing in [(self._run, "Solving"), (self._overlaying, "Solving the overlay")]:
            if slot.job and slot.busy:
                if slot.job.value.settings.method not in ready:
                    return 0, "Compiling the solver. This takes a few seconds, on the first start only…"
                return slot.job.progress, f"{doing}… {slot.job.progress:.0%}"
        if self._run.job.error or self.frames < DEFAULT_FRAMES:
            return 0, "Stopped."
        return (
            1,
            f"Solved in {duration(self._run.job.value.elapsed)}." + " Estimating the error…" * self._assessing.busy,
        )

    @property
    def behind(self) -> str:
        """Words for the run on screen, if it is not the one that the controls describe."""
        if not self.shown or (view := self.shown.view).run_key == self.view.run_key:
            return ""
        if view.model.name != self.view.model.name:
            return f"{view.model.name or 'your own model'}, {view.label}"
        return view.label + ", before the model was changed" * (view.model_key != self.view.model_key)

    @property
    def notices(self) -> list[tuple[str, str]]:
        """(kind, text), where kind is "error", "warning" or "info"."""
        found = [("error", str(self.error))] if self.error else []
        found += [
            ("error", str(slot.job.error))
            for slot in (self._assessing, self._overlaying)
            if slot.job and slot.job.error
        ]
        found += [("warning", text) for text in self.remarks]
        if self.shown:
            if not self._run.busy and (behind := self.behind):
                found.append(("info", f"The plots still show the last run ({behind})."))
            found += [("warning", text) for text in self.shown.warnings]
        return found + [("info", text) for text in self.assessment.notes]

    def watch(self, event: str, callback: Callable[[], object]) -> None:
        self.param.watch(lambda _: callback(), event)


def exact_note(model: Model) -> str:
    """Why the exact curve is gone, or what is known in its place."""
    try:
        exact = exact_answer(model)
    except NotExact as reason:
        return str(reason)
    if exact and exact.mean_exit_time:
        return f"By the model's own exits, the exact mean exit time is {exact.mean_exit_time:.5g}."
    return f"The exact variance at equilibrium is {exact.variance:.5g}." if exact and exact.variance else ""
