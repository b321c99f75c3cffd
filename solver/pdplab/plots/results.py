"""From any result to its figure, on screen or in a file."""

import inspect
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from ..analysis import Autocovariance, ExitTimes, JointDensity, Ladder, Paths, Spectrum
from ..errors import ModelError, quote, suggest
from ..fitting import ExitFit, Fit, LawFit
from ..model import Model, check_model
from ..results import ErrorEstimate, Frame, Solution, check_target, replacing
from . import distributions, exit_fits, fits, ladders, questions, spectra, sweeps
from .figure import Figure
from .tables import to_csv
from .words import file_name

#: The kinds of file that a figure can be saved as.
PICTURES = ("svg", "pdf", "png")
_KINDS = (*PICTURES, "csv")
_FIGURES: dict[type, Callable[..., Figure]] = {
    Solution: distributions.of_solution,
    Frame: distributions.of_frame,
    ErrorEstimate: distributions.of_estimate,
    ExitTimes: questions.of_exit_times,
    Paths: questions.of_paths,
    JointDensity: questions.of_joint_density,
    Spectrum: spectra.of_fluctuations,
    Autocovariance: spectra.of_fluctuations,
    Ladder: ladders.of_ladder,
    Fit: fits.of_fit,
    ExitFit: exit_fits.of_exit_fit,
    LawFit: fits.of_laws,
    Figure: lambda figure, model: figure,
}


def _maker(result: object) -> Callable[..., Figure]:
    if sweeps.is_sweep(result):
        return sweeps.of_sweep
    if isinstance(result, list) and result and all(isinstance(item, LawFit) for item in result):
        return fits.of_laws
    for kind, make in _FIGURES.items():
        if isinstance(result, kind):
            return make
    raise ModelError(
        f"must be a result, such as solve() or sweep() returns, not a {type(result).__name__}.", ("result",)
    )


def describe(result: object, *, model: Model | None = None, **options: Any) -> Figure:
    """A result's figure as plain data, which `plot` and `save` also take.

    Args:
        result: What any of the library's functions returned, or a `Ladder`.
        model: The model to name in the caption, if not the result's own.
        options: What to show. They are listed in docs/results.md.

    Returns:
        Its plots, its notes and its table.

    Example:
        >>> from pdplab import plots
        >>> figure = plots.describe(pdplab.solve(pdplab.load("gamma")), t=3, show="cdf")
        >>> plots.file_name(figure, "pdf")
        'gamma-waits_distribution-function_mu=0.5_t=3.pdf'
    """
    make = _maker(result)
    known = list(inspect.signature(make).parameters)[2:]
    for name in options:
        if name not in known:
            raise ModelError(f"this result's figure has no option {quote(name)}. {suggest(name, [*known, 'model'])}")
    if model is not None:
        check_model(model)
    return make(result, model or getattr(result, "__dict__", {}).get("model"), **options)


def plot(result: object, **options: Any) -> Any:
    """A result's figure, for a notebook or a Panel page. It leaves the choice of HoloViews' backend as it is.

    Args:
        result: What any of the library's functions returned, or a `Ladder`.
        options: As for `describe`.

    Returns:
        A HoloViews `Overlay`, or a `Layout` of several.

    Example:
        >>> from pdplab import plots
        >>> len(plots.plot(pdplab.sweep(pdplab.load("gamma"), {"mu": [1, 2]})))
        3
    """
    figure = describe(result, **options)
    from .interactive import draw  # HoloViews takes seconds to import.

    return draw(figure)


def to_bytes(figure: Figure, kind: str, *, caption: bool = True) -> bytes:
    """The content of a figure's file. Any thread may ask for it.

    Args:
        figure: What `describe` returned.
        kind: "svg", "pdf" or "png" for a picture, or "csv" for its numbers.
        caption: Whether a picture has the caption under its plots.

    Returns:
        The bytes.

    Example:
        >>> from pdplab import plots
        >>> plots.to_bytes(plots.describe(pdplab.equilibrium(pdplab.load("gamma"))), "pdf")[:4]
        b'%PDF'
    """
    if kind not in _KINDS:
        raise ModelError(f"unknown kind of file {quote(kind)}. {suggest(kind, _KINDS)}", ("kind",))
    if kind == "csv":
        return to_csv(figure)
    if not figure.plots:
        raise ModelError("the figure has no plots.")
    from .printing import render  # Matplotlib takes half a second to import.

    return render(figure, kind, caption)


def check_path(path: str | PathLike[str]) -> Path:
    """Check where a figure is to go, before the work that makes it."""
    return Path(path) if Path(path).is_dir() else check_target(path, [f".{kind}" for kind in _KINDS], "plot")


def save(result: object, path: str | PathLike[str], *, caption: bool = True, **options: Any) -> Path:
    """Write a result's figure to a file. It needs no browser and no display.

    Args:
        result: What any of the library's functions returned, or a `Ladder`.
        path: A name that ends in .svg, .pdf or .png, or in .csv for the figure's numbers. In a folder that is given
            instead, it writes a PDF named after the model, its parameters and the time.
        caption: Whether a picture has the caption under its plots.
        options: As for `describe`.

    Returns:
        The file that was written.

    Example:
        >>> from pdplab import plots
        >>> plots.save(pdplab.solve(pdplab.load("gamma")), ".", show="density").name
        'gamma-waits_density_mu=0.5_t=12.pdf'
    """
    target, figure = check_path(path), describe(result, **options)
    if target.is_dir():
        target /= file_name(figure, "pdf")
    content = to_bytes(figure, target.suffix[1:].lower(), caption=caption)
    with replacing(target, "plot") as draft:
        draft.write_bytes(content)
    return target
