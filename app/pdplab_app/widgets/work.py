"""Run, Stop, progress and messages for a tab's own background job."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pdplab import ModelError
from pdplab.errors import Doubt, Kind

from ..hosting.planning import duration
from ..hosting.pool import Job, as_message
from ..state.store import Store
from . import parts, plain
from .wording import in_words, reworded

T = TypeVar("T")


class Found(list[T]):
    """A job's results as they come in. It says its size, so that visitors who ask the same can share it."""

    nbytes = 1e6


def _notice(error: ModelError) -> tuple[str, str]:
    """A question that has no answer is nobody's fault."""
    if error.kind is Kind.NO_ANSWER:
        reason = reworded(error.reason)
        return "info", reason[0].upper() + reason[1:]
    return "error", in_words(error)


def _warning(words: str) -> tuple[str, str]:
    if not isinstance(words, Doubt):
        return "warning", reworded(words)
    return "info" if words.kind is Kind.NOTE else "warning", Doubt(reworded(words.template), words.kind, words.setting)


class Work:
    """`launch` is called for Run, and may raise `ModelError`. `draw` is called with the job's value whenever
    it has news, and returns the warnings to show."""

    def __init__(
        self, store: Store, label: str, tip: str, launch: Callable[[], object], draw: Callable[[Any], Sequence[str]]
    ) -> None:
        self._slot, self._launch, self._draw, self._settled = store.slot(), launch, draw, True
        self.run = plain.button(label, tip, self.launch, main=True)
        self.stop = plain.button("Cancel", "Stop this work, and keep what is finished", self.cancel, visible=False)
        self.meter = parts.text(width=110, sizing_mode=None, align="end", margin=(4, 0, 0, 10))
        self.messages = parts.text()
        self.controls = [self.run, self.meter, self.stop]
        store.watch("news", self._update)

    @property
    def busy(self) -> bool:
        return self._slot.busy

    def launch(self) -> None:
        self.attempt(self._launch)

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something that may be refused, and if so say why."""
        try:
            action()
        except Exception as error:
            self.cancel()
            self.say(*_notice(as_message(error)))

    def too_dear(self, forecast: float, patience: float) -> bool:
        """Whether work of so many seconds is to wait for the button. If so, the visitor is told."""
        if forecast > patience:
            self.say("info", f"This will take about {duration(forecast)}. Press “{self.run.caption}”.")
        return forecast > patience

    def start(self, work: Callable[[Job], object], value: Any, **options: Any) -> None:
        if options.get("key") is None or not self._slot.join(options["key"]):
            self._slot.start(work, value, **options)
        self._settled = False
        self._update()

    def cancel(self) -> None:
        busy = self._slot.busy
        self._update()
        self._slot.clear()
        self._settled, self.stop.visible = True, False
        self.meter.object = parts.paragraph("Stopped." if busy else "", "quiet")

    def say(self, kind: str, words: str) -> None:
        self.messages.object = parts.notices([(kind, words)]) if words else ""

    def _update(self) -> None:
        if self._settled or not (job := self._slot.job):
            return
        self._settled = done = job.done
        self.stop.visible = not done
        found = [_warning(words) for words in self._draw(job.value)]
        if job.error:
            found.insert(0, _notice(job.error))
        self.messages.object = parts.notices(found)
        words = ("Stopped." if job.error else "Done.") if done else f"Working… {job.progress:.0%}"
        self.meter.object = parts.progress(job.progress, words)
