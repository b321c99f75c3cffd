"""A figure's caption and file name."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import Doubt, Kind
from ..methods import METHODS, SETTINGS
from ..model import Model
from ..numerics import Array
from ..results import Settings
from .figure import Figure, Plot

#: File systems allow 255 bytes, and a browser may add to the name.
_NAME_BYTES = 150


def printable(text: str, width: int | None = None) -> str:
    """On one line, without the control characters that XML forbids, and cut to `width`."""
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return text if width is None or len(text) <= width else text[: width - 1] + "…"


def model_words(model: Model, varied: Iterable[str] = ()) -> str:
    """Its name and its parameters' values."""
    values = ", ".join(f"{name} = {value:.6g}" for name, value in _fixed(model, varied).items())
    name = model.name or "Unnamed model"
    return f"{name} ({values})" if values else name


def _fixed(model: Model, varied: Iterable[str]) -> dict[str, float]:
    return {name: value for name, value in model.values.items() if name not in varied}


def number_words(value: float, spec: str = ".6g") -> str:
    """A number that may be infinite or undefined, as the moments of a heavy tail are."""
    if math.isfinite(value):
        return format(value, spec)
    return "undefined" if math.isnan(value) else "∞" if value > 0 else "−∞"


def gap_words(values: Array, name: str, along: Array) -> str:
    """Where a curve's `values` cannot be drawn, such as "∞ for alpha ≤ 2". Empty if they all can."""
    found = []
    for value, flags in (
        (math.inf, np.isposinf(values)),
        (-math.inf, np.isneginf(values)),
        (math.nan, np.isnan(values)),
    ):
        if not (where := np.flatnonzero(flags)).size:
            continue
        first, last = along[where].min(), along[where].max()
        if len(where) == 1:
            place = f"for {name} = {first:.3g}"
        elif flags.all():
            place = "throughout"
        elif np.ptp(where) >= len(where):
            place = f"at {len(where)} values of {name}"
        elif first == along.min():
            place = f"for {name} ≤ {last:.3g}"
        elif last == along.max():
            place = f"for {name} ≥ {first:.3g}"
        else:
            place = f"for {name} from {first:.3g} to {last:.3g}"
        found.append(f"{number_words(value)} {place}")
    return ", and ".join(found)


def time_words(t: float) -> str:
    return "equilibrium" if math.isinf(t) else f"t = {t:.6g}"


def method_words(settings: Settings) -> str:
    """The method, with the settings that would repeat the run."""
    method = METHODS[settings.method]
    used = {name: getattr(settings, name) for name in method.declared()}
    listed = [
        f"{name if name == 'tol' else SETTINGS[name].caption} = {value if isinstance(value, int) else f'{value:.4g}'}"
        for name, value in used.items()
        if value is not None
    ]
    return f"{', '.join([method.title, *listed])}."


def heading(figure: Figure) -> str:
    """What it shows, of which model, and when."""
    words = figure.title
    if figure.t is not None:
        words += f" {'up to' if figure.until else 'at'} {time_words(figure.t)}"
    return printable(f"{words}: {model_words(figure.model, figure.varied)}" if figure.model else words)


def _cut_off(plots: Sequence[Plot]) -> list[str]:
    """Words for the curves that do not fit on their axes."""
    peaks = {}
    for plot in plots:
        peak = max((np.nanmax(np.asarray(curve.y, dtype=float), initial=0) for curve in plot.curves), default=0)
        if plot.y_range and not plot.log_y and peak > plot.y_range[1]:
            peaks[plot.title] = peak
    if len(peaks) > 2:
        return [f"Peaks of up to {max(peaks.values()):.3g} run off the top."]
    if len(plots) == 1:
        return [f"A peak of {peak:.3g} runs off the top." for peak in peaks.values()]
    return [f"In “{title}”, a peak of {peak:.3g} runs off the top." for title, peak in peaks.items()]


def is_note(words: str) -> bool:
    """Whether one of a result's `warnings` only informs, and casts no doubt on its numbers."""
    return isinstance(words, Doubt) and words.kind is Kind.NOTE


def is_warning(note: str) -> bool:
    return isinstance(note, Doubt) and not is_note(note)


def caption(figure: Figure) -> str:
    """The heading and the notes. A warning is marked as one, since the figure travels without its result."""
    notes = [f"Warning: {note}" if is_warning(note) else note for note in figure.notes]
    return printable(" ".join([f"{heading(figure)}.", *notes, *_cut_off(figure.plots)]))


def file_name(figure: Figure, suffix: str) -> str:
    """Such as `gamma-waits_density_mu=0.5_t=12.pdf`. Parameters that do not fit are left to the caption."""
    first, last = [_slug(figure.title)], []
    if figure.t is not None:
        last.append(time_words(figure.t).replace(" ", ""))
    if figure.model:
        first.insert(0, _slug(figure.model.name) or "model")
        for name, value in _fixed(figure.model, figure.varied).items():
            longer = [*first, f"{_slug(name, lower=False)}={value:.6g}"]
            if len("_".join(longer + last).encode()) <= _NAME_BYTES:
                first = longer
    return f"{'_'.join(filter(None, first + last)) or 'figure'}.{suffix}"


def _slug(text: str, lower: bool = True) -> str:
    words = "-".join(re.findall(r"\w+", text.lower() if lower else text))
    return words.encode()[:50].decode(errors="ignore").rstrip("-")
