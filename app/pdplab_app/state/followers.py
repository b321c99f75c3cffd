"""One visitor's jobs that follow a run once it is on screen, and the layers that they and the run give."""

from collections.abc import Callable
from functools import partial

from pdplab.analysis import can_measure

from ..hosting.pool import Slot
from .assessment import Assessment, Sample
from .layers import Densities, Layers
from .runs import Run, launch, overlay_view
from .view import View


class Followers:
    def __init__(self, new_slot: Callable[[], Slot]) -> None:
        self.slots = self.assessing, self.overlaying, self._sampling = new_slot(), new_slot(), new_slot()
        self._started: object = None
        #: The last true solution, with the model and the T that it holds for. It stands in while the next is awaited.
        self._truth: tuple[object, Densities | None] = (None, None)

    def reset(self) -> None:
        """Another run is on screen."""
        self.assessing.clear()
        self.overlaying.clear()
        self._started = None

    def start(self, run: Run, view: View, presses: int) -> None:
        """Start or join whatever `view` asks for beside the finished `run`, unless that has been done."""
        wanted = (view.reference, view.overlay, view.paths, view.seed, presses)
        if wanted == self._started:
            return
        self._started = wanted
        key: tuple[object, ...] = ("paths", view.seed, *view.process_key)
        if not self._sampling.join(key):
            sample = Sample(view)
            self._sampling.start(sample, sample, key=key, background=True)
        key = ("assess", view.reference, *view.run_key)
        if not self.assessing.join(key):
            assessment, memory = Assessment(), min(8 * run.solution_bytes, self.assessing.pool.limits.visitor_mb * 5e5)
            work = partial(assessment.work, run, view.reference)
            self.assessing.start(work, assessment, key=key, memory=memory, background=True)
        self.overlaying.clear()
        if view.overlay:
            launch(self.overlaying, overlay_view(view, run.x[-1] - run.x[0]), main=False)

    @property
    def assessment(self) -> Assessment:
        return self.assessing.job.value if self.assessing.job else Assessment()

    def layers(self, run: Run, frames: int | None) -> Layers:
        """For the first `frames` of the run that these jobs follow; or, with None, for a preview, which has none."""
        more, overlay = (Assessment(), None) if frames is None else (self.assessment, self.overlaying.job)
        truth, settled = more.truth or run.truth, more.equilibrium or run.equilibrium
        process, sample = run.view.process_key, self._sampling.job
        if truth and frames is not None:
            self._truth = process, truth.density
        elif more.judged or not can_measure(run.view.model, run.view.solver):
            self._truth = None, None
        earlier = self._truth[1] if self._truth[0] == process else None
        return {
            "run": (run.density, frames),
            "rates": (run.rates, frames),
            "truth": (truth.density, frames) if truth else (earlier, None),
            "errors": (truth.errors if truth else None, frames),
            "guide": (settled.density if settled else None, None),
            "settling": (settled.errors if settled else None, frames),
            "estimate": (more.estimate, None),
            "overlay": (overlay.value.density if overlay else None, None),
            "paths": (sample.value.layer if sample and sample.value.process == process else None, None),
        }
