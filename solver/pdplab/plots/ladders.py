"""The figure of a convergence ladder."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis import NORMS, Ladder, Rung, order
from ..errors import ModelError, quote, suggest
from ..methods import METHODS
from ..model import Model
from .figure import COLOURS, GREY, MAIN, Curve, Figure, Plot, colour

_SIZES = {"max": "largest error in F", "l1": "L1 error in F"}


def of_ladder(
    ladder: Ladder, model: Model | None, rungs: Sequence[Rung] | None = None, norm: str = "max", inner: bool = False
) -> Figure:
    """Of `rungs`, or else of the whole ladder, which is run first if it has not been."""
    if norm not in NORMS:
        raise ModelError(f"unknown norm {quote(norm)}. {suggest(norm, NORMS)}", ("norm",))
    if rungs is None:
        rungs = ladder.rungs or list(ladder)
    if not rungs:
        raise ModelError(" ".join(["the ladder has no rung to draw.", *ladder.warnings]))
    by_method = {name: own for name in METHODS if (own := [rung for rung in rungs if rung.method == name])}
    on_grids = {name: own for name, own in by_method.items() if not own[0].tol}
    on_tols = {name: own for name, own in by_method.items() if own[0].tol}

    def against(title: str, axis: str, field: str, methods: dict[str, list[Rung]], guides: list[Curve]) -> Plot:
        kinds = {rung.estimated for own in methods.values() for rung in own}
        curves = [
            Curve(
                [getattr(rung, field) for rung in alike],
                [rung.size(norm, inner) for rung in alike],
                METHODS[name].title + (", estimated" if estimated and len(kinds) > 1 else ""),
                [MAIN, *COLOURS][list(METHODS).index(name)],
                dash="dotted" if estimated else "solid",
                marks="both",
            )
            for name, own in methods.items()
            for estimated in (False, True)
            if (alike := [rung for rung in own if rung.estimated == estimated])
        ]
        what = "Error" if False in kinds else "Estimated error"
        return Plot(f"{what} against {title}", axis, _SIZES[norm], [*curves, *guides], log_x=True, log_y=True)

    measured = [rung for own in by_method.values() for rung in own if not rung.estimated]
    plots = [_along_x([rung for rung in measured if rung.method == measured[0].method])] if measured else []
    if on_grids:
        plots.append(against("Δx", "Δx", "dx", on_grids, _slopes(on_grids, norm, inner)))
    if on_tols:
        tols = sorted({rung.tol for rung in rungs if rung.tol})
        asked = Curve(tols, tols, "as asked", GREY, 1.5, "dashed")
        plots.append(against("tol", "tol", "tol", on_tols, [asked]))
    plots.append(against("time taken", "seconds", "seconds", by_method, []))

    notes = [basis_words(ladder, rungs, inner)]
    notes += [
        f"{METHODS[name].title} has order {slope:.2f}."
        for name, own in on_grids.items()
        if METHODS[name].order and np.isfinite(slope := order(own, norm, inner))
    ]
    notes += dict.fromkeys(warning for rung in rungs if rung.tol for warning in rung.warnings)
    ordered = [rung for own in by_method.values() for rung in own]
    table: dict[str, Any] = {
        name: [getattr(rung, name) for rung in ordered] for name in ("method", "dx", "tol", "seconds")
    }
    table |= {f"error_{name}": [rung.size(name, inner) for rung in ordered] for name in NORMS}
    if len(measured) < len(ordered):
        table["estimated"] = [rung.estimated for rung in ordered]
    return Figure("Convergence", plots, model, ladder.t_end, [*notes, *ladder.warnings], table)


def basis_words(ladder: Ladder, rungs: Sequence[Rung], inner: bool = False) -> str:
    """What the errors of the `rungs` are: measured, and against what, or estimated."""
    estimated, sentences = [rung.estimated for rung in rungs], []
    if not all(estimated):
        reference = ladder.reference.name if ladder.reference else "a reference"
        where = ", on the inner 90% of the domain" if inner else ""
        sentences.append(f"The error is the computed F less that of {reference}, at T = {ladder.t_end:g}{where}.")
    if any(estimated):
        which = f"Each error at T = {ladder.t_end:g}" if all(estimated) else "An estimated one"
        sentences.append(
            f"{which} is the run's own estimate{', for the whole domain' if inner else ''}, since no reference is both "
            "independent of the run and clearly better."
        )
    return " ".join(sentences)


def rung_words(rung: Rung) -> str:
    return f"tol = {rung.tol:g}" if rung.tol else f"Δx = {rung.dx:.3g}"


def _along_x(rungs: list[Rung]) -> Plot:
    curves = [Curve(rung.x, rung.error, rung_words(rung), colour(n), 2) for n, rung in enumerate(rungs)]
    return Plot(f"Error along x: {METHODS[rungs[0].method].title}", "x", "error in F", curves)


def _slopes(by_method: dict[str, list[Rung]], norm: str, inner: bool) -> list[Curve]:
    """Guides that start just under the first method's coarsest rung."""
    rungs, steepest = next(iter(by_method.values())), max(METHODS[name].order or 1 for name in by_method)
    span, start = np.array([rungs[0].dx, rungs[-1].dx]), 0.7 * rungs[0].size(norm, inner)
    return [
        Curve(span, start * (span / span[0]) ** slope, f"slope {slope:g}", GREY, 1.5, dash)
        for slope, dash in ((0.5, "dotted"), (1, "dashed"), (2, "dotdash"))
        if len(rungs) > 1 and slope <= steepest
    ]
