"""The ranking for one group of dwell times: its plot, its table, and the choice of a law."""

import math

import numpy as np

from pdplab.fitting import LawFit, Ranking
from pdplab.plots import GREY, Curve, colour

from ...widgets import charts, parts, plain, tables
from .wording import with_captions

_ROWS = 4


class Ranked:
    def __init__(self, index: int) -> None:
        self.label, self.ranking = "", Ranking()
        self.chart = charts.Chart("", "wait", "share per decade", from_zero=True, log_x=True, name=f"laws-{index}")
        self.law = plain.select(
            "Fitted law", "The law to draw and to use.", {}, lambda _: self._draw(), width=148, align="start"
        )
        self._arguments = parts.text(styles={"flex": "1 1 280px"})
        self._table, self._messages = parts.text(), parts.text()
        words = parts.column(parts.row(self.law, self._arguments, items="start"), self._table)
        self.panel = parts.column(
            parts.grid(parts.grid(self.chart.plot, columns=1, height="230px"), words, height="auto"), self._messages
        )

    @property
    def chosen(self) -> LawFit:
        return next(fit for fit in self.ranking if fit.name == self.law.value)

    def show(self, label: str, ranking: Ranking) -> None:
        if ranking is not self.ranking or label != self.label:
            self.label, self.ranking = label, ranking
            self.law.param.update(choices=[[fit.name, fit.name] for fit in ranking], value=ranking[0].name)
            self._draw()

    def _draw(self) -> None:
        ranking, chosen = self.ranking, self.chosen
        # Mixtures after the best one mostly repeat it, and would crowd out the other laws.
        mixtures = [fit for fit in ranking if "parts" in fit.wait]
        leading = [fit for fit in ranking if fit not in mixtures[1:]][:_ROWS]
        rival = next((fit for fit in leading if fit is not chosen), None)
        assert chosen.histogram and chosen.curve
        edges, heights = chosen.histogram
        curves = [
            Curve(np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1), "measured", GREY, 1.5),
            Curve(chosen.curve.x, chosen.curve.y, chosen.name),
        ]
        if rival and rival.curve:
            curves.append(Curve(rival.curve.x, rival.curve.y, rival.name, colour(0), 2, "dashed"))
        self.chart.relabel(title=f"{self.label}: {chosen.count:,} waits")
        self.chart.show(curves, top=float(heights.max()) * 1.1)
        words = [f"{name} = {with_error(value, error)}" for name, value, error in chosen.arguments]
        self._arguments.object = "".join(parts.paragraph(",  ".join(words[n : n + 2])) for n in range(0, len(words), 2))
        rows = [
            (fit.name, f"{gap:,.1f}", p_words(fit.p_value), with_error(fit.mean, fit.mean_error))
            for fit, gap in zip(ranking, ranking.gaps, strict=True)
            if fit in leading or fit is chosen
        ]
        link = tables.link(ranking.table(), "fitted-laws.csv", f"Download all {len(ranking)} laws")
        self._table.object = tables.scrolling(parts.table(["Law", "ΔAIC", "p", "Mean"], rows)) + link
        self._messages.object = parts.notices(("warning", with_captions(doubt)) for doubt in chosen.warnings)


def with_error(value: float, error: float) -> str:
    if math.isinf(value):
        return "infinite"
    if not 0 < error < math.inf:
        return f"{value:.4g} ± ∞" if error else f"{value:.4g}"
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2  # As fine as the error.
    return f"{float(f'{value:.{max(digits, 2)}g}'):.12g} ± {float(f'{error:.2g}'):g}"


def p_words(p: float) -> str:
    if math.isnan(p):
        return "untested"
    return f"{p:.2g}" if p >= 1e-3 else "< 0.001"
