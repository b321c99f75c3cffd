"""The paper's figures, redrawn."""

from pdplab.methods import METHODS
from pdplab.plots import Figure, heading

from ..exports import paper
from ..hosting.pool import Job
from ..state.store import Store
from ..widgets import charts, parts, plain
from ..widgets.sheet import Shelf, sheet
from ..widgets.work import Found, Work
from . import Tab

#: What is on screen at one time: its words, and which of the six figures. All their 21 plots take seconds to draw.
_PAGES = {
    "poisson4": ("Snapshots: four Poisson states", slice(0, 1)),
    "mcfadden": ("Snapshots: McFadden waits", slice(1, 2)),
    "gamma": ("Snapshots: gamma waits", slice(2, 3)),
    "errors": ("Errors and convergence", slice(3, 6)),
}
_FIGURES = 6


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        pages = {key: words for key, (words, _) in _PAGES.items()}
        first = store.view.preset if store.view.preset in pages else "mcfadden"
        self.page = plain.select("Figure", "Which figures to show.", pages, self._show, value=first, width=290)
        schemes = {name: method.title for name, method in METHODS.items() if method.papers_step}
        tip = "Classic is the scheme as published, and takes a minute or two."
        self.method = plain.select("Scheme", tip, schemes, self._offer, width=110)
        self.work = Work(
            store, "Draw the figures", "Redraw the six result figures at the paper's settings", self._launch, self._draw
        )
        tip = "All six figures in one HTML file, with their numbers as CSV"
        self.save = plain.download("Save as one page", tip, self._file, inactive=True)
        self.shelf, self.words = Shelf(), parts.text()
        self._charts: dict[str, charts.Chart] = {}
        self._snapshots = [charts.Chart("", "x", "p", legend=None) for _ in range(6)]
        self._drawn: list[paper.Figure] = []
        self._method = self.method.value
        self._shown: list[paper.Figure] = []
        self.shelf.show([chart.plot for chart in self._snapshots], 3)
        self.panel = sheet(
            parts.row(self.page, self.method, self.save, *self.work.controls),
            self.shelf.grid,
            self.words,
            self.work.messages,
            parts.text(parts.paragraph(paper.CITATION, "quiet"), margin=(0, 10)),
        )

    def inputs(self) -> object:
        return "nothing of the visitor's model"

    def update(self) -> None:
        self.work.launch()

    def figures(self) -> list[Figure]:
        return list(self._drawn)

    def _offer(self, method: str) -> None:
        words = f"Press “{self.work.run.caption}” for {METHODS[method].title}. It may take a minute or two."
        self.work.say("info", "" if method == self._method else words)

    def _launch(self) -> None:
        method = self._method = self.method.value

        def work(job: Job) -> None:
            for figure in paper.figures(method, 1, job.report):
                job.value.append(figure)

        self.work.start(work, Found(), key=("paper", method), memory=paper.memory(method))

    def _draw(self, drawn: list[paper.Figure]) -> list[str]:
        self._drawn, self.save.inactive = drawn, len(drawn) < _FIGURES
        self._show()
        return []

    def _show(self, _: object = None) -> None:
        figures = self._drawn[_PAGES[self.page.value][1]]
        if figures == self._shown:
            return
        self._shown = figures
        shown = [chart for figure in figures for chart in self._fill(figure)]
        self.shelf.show([chart.plot for chart in shown], 3)
        captions = [f"{heading(figure)}. {' '.join(figure.notes)}" for figure in figures]
        if shown == self._snapshots:
            captions[0] += " The exact equilibrium is dashed."
        self.words.object = "".join(parts.paragraph(words, "quiet" if len(figures) > 1 else "") for words in captions)

    def _fill(self, figure: paper.Figure) -> list[charts.Chart]:
        """The three sets of snapshots take turns on the same charts."""
        if len(figure.plots) > 1:
            for chart, plot in zip(self._snapshots, figure.plots, strict=True):
                chart.draw(plot)
            return self._snapshots
        (plot,) = figure.plots
        if figure.name not in self._charts:
            self._charts[figure.name] = charts.Chart("", "", "", log_x=plot.log_x, log_y=plot.log_y)
        chart = self._charts[figure.name]
        chart.draw(plot)
        chart.relabel(title=f"Error: {figure.model.name}" if figure.model else figure.title)
        return [chart]

    async def _file(self) -> tuple[str, bytes]:
        return "paper.html", (await self.store.in_pool(lambda: paper.page(self._drawn, self._method))).encode()
