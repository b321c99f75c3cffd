"""The paper's figures, redrawn."""

import io
from typing import Any

from .. import paper
from ..hosting.pool import Job
from ..store import Store
from ..ui import parts
from ..ui.work import Work
from . import Tab


class Drawn(list[paper.Figure]):
    nbytes = 1e6


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.method = parts.select(
            "Scheme",
            "Classic is the scheme as published, and takes a minute or two.",
            {"modal": "Modal (a second)", "classic": "Classic (minutes)"},
            width=190,
        )
        self.work = Work(
            store, "Draw the figures", "Redraw the six result figures at the paper's settings", self._launch, self._draw
        )
        self.save = parts.download(
            "Save as one page", "One HTML file, with the numbers as CSV", "paper.html", self._page
        )
        self.save.visible = False
        self.snapshots, self.errors = parts.column(), parts.grid(columns=3, height="auto")
        self._drawn, self._shown, self._method = Drawn(), 0, "modal"
        self.panel = parts.column(
            parts.text(parts.paragraph(paper.CITATION), margin=(10, 10, 4, 10)),
            parts.row(self.method, *self.work.controls, self.save),
            self.work.messages,
            self.snapshots,
            self.errors,
        )

    def _launch(self) -> None:
        method = self._method = self.method.value

        def work(job: Job) -> None:
            for figure in paper.figures(method, 1, job.report):
                job.value.append(figure)

        self.work.start(
            work, Drawn(), key=("paper", method), memory=paper.CLASSIC_BYTES if method == "classic" else 2e7
        )

    def _draw(self, drawn: Drawn) -> list[str]:
        if drawn is not self._drawn:
            self._drawn, self._shown, self.snapshots.objects, self.errors.objects = drawn, 0, [], []
        for figure in drawn[self._shown :]:
            self._shown += 1
            plots, words = (
                figure.plots(),
                parts.text(parts.heading(figure.title) + parts.paragraph(figure.caption, "quiet")),
            )
            if len(plots) > 1:
                self.snapshots.append(parts.column(words, parts.grid(*plots, columns=3, height="210px")))
            else:
                self.errors.append(parts.column(words, parts.grid(*plots, columns=1, height="340px", stacked="340px")))
        self.save.visible = self._shown == 6
        return []

    async def _page(self) -> Any:
        return io.BytesIO((await self.store.in_pool(lambda: paper.page(self._drawn, self._method))).encode())
