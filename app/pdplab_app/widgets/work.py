"""Run, Stop, progress and messages for a tab's own background job."""

from collections.abc import Callable
from typing import Any

from ..hosting.pool import Job, as_message
from ..store import Store
from . import parts


class Work:
    """`launch` is called for Run, and may raise `ModelError`. `draw` is called with the job's value whenever
    it has news, and returns the warnings to show."""

    def __init__(
        self, store: Store, label: str, tip: str, launch: Callable[[], object], draw: Callable[[Any], list[str]]
    ) -> None:
        self._slot, self._launch, self._draw, self._settled = store.slot(), launch, draw, True
        self.run = parts.button(label, tip, self.launch, main=True)
        self.stop = parts.button("Cancel", "Stop this work, and keep what is finished", self.cancel, visible=False)
        self.meter = parts.text(width=130, sizing_mode=None, align="center", margin=(12, 10, 0, 10))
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
            self.say("error", str(as_message(error)))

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
        self.meter.object = parts.paragraph("Stopped." * busy, "quiet")

    def say(self, kind: str, words: str) -> None:
        self.messages.object = parts.notices([(kind, words)] * bool(words))

    def _update(self) -> None:
        if self._settled or not (job := self._slot.job):
            return
        self._settled = done = job.done
        self.stop.visible = not done
        found = [("warning", words) for words in self._draw(job.value)]
        self.messages.object = parts.notices([("error", str(job.error))] * bool(job.error) + found)
        words = ("Stopped." if job.error else "Done.") if done else f"Working… {job.progress:.0%}"
        self.meter.object = parts.progress(job.progress, words)
