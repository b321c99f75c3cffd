"""A result's short display in a notebook."""

from dataclasses import fields, is_dataclass
from html import escape
from typing import Any

import numpy as np

from ..analysis import Autocovariance, ExitTimes, JointDensity, Ladder, Paths, Spectrum
from ..fitting import ExitFit, Fit, LawFit
from ..methods import METHODS
from ..model import Model
from ..results import ErrorEstimate, Frame, Solution
from .fits import law_words
from .ladders import rung_words
from .questions import exit_facts
from .spectra import fluctuation_facts
from .words import is_note, method_words, model_words, number_words, printable, time_words

_MOST_ROWS = 16


def summary(result: Any) -> str:
    """HTML with the main figures and every warning. It draws nothing and computes nothing."""
    model = getattr(result, "model", None)
    title = f"{type(result).__name__} of {model_words(model)}" if model else type(result).__name__
    facts = list(_facts(result, model).items())
    if len(facts) > _MOST_ROWS:
        facts[_MOST_ROWS - 1 :] = [("…", f"{len(facts) - _MOST_ROWS + 1} more")]
    left = ' style="text-align: left; padding-right: 1em"'
    rows = "".join(f"<tr><th{left}>{_text(name)}</th><td{left}>{_text(value)}</td></tr>" for name, value in facts)
    warnings = "".join(
        f"<p><b>{'Note' if is_note(words) else 'Warning'}:</b> {_text(words)}</p>"
        for words in getattr(result, "warnings", ())
    )
    arrays = [own.name for own in fields(result)] if is_dataclass(result) else []
    listed = ", ".join(name for name in arrays if isinstance(getattr(result, name), np.ndarray))
    hint = f"<small>{f'Arrays: {listed}. ' if listed else ''}<code>.plot()</code> draws it.</small>"
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{_text(title)}</b><table>{rows}</table>{warnings}{hint}</div>'
    )


def _text(words: str) -> str:
    """Each $ stands in an element of its own, so that no notebook finds TeX between two of them."""
    return escape(printable(words)).replace("$", "<span>$</span>")


def _of_frame(frame: Frame, model: Model | None) -> dict[str, str]:
    facts = {"x": f"{len(frame.x)} nodes from {frame.x[0]:.4g} to {frame.x[-1]:.4g}", "at": time_words(frame.t)}
    numbers = {"mass": frame.mass, "mean": frame.mean, "variance": frame.variance, "mean velocity": frame.mean_velocity}
    facts |= {name: number_words(round(value, 13) + 0.0) for name, value in numbers.items() if value is not None}
    if frame.atoms:
        facts["point masses"] = f"{len(frame.atoms)}, holding {sum(mass for _, mass in frame.atoms):.4g}"
    if frame.exited.any():
        facts["exited"] = f"{frame.exited[0]:.4g} left, {frame.exited[1]:.4g} right"
    if frame.error is not None:
        facts["estimated error in F"] = f"{frame.error[0]:.1e}"
    if model and model.features and frame.event_rates is not None:
        rates = zip(model.event_names, frame.event_rates, strict=True)
        facts |= {name: f"{rate:.6g} per unit time" for name, rate in rates}
    return facts


def _facts(result: Any, model: Model | None) -> dict[str, str]:
    match result:
        case Solution():
            facts = {"method": method_words(result.settings), "frames": f"{len(result)}, in {result.elapsed:.2g} s"}
            return facts | (_of_frame(result[-1], model) if len(result) else {})
        case Frame():
            return _of_frame(result, model)
        case ErrorEstimate():
            last = f"largest error in F at t = {result.t[-1]:g}"
            return {"from": result.basis, last: f"{result.max[-1]:.2g}", "at any time": f"{result.max.max():.2g}"}
        case ExitTimes():
            return exit_facts(result) | {f"still inside at t = {result.t[-1]:g}": f"{result.survival[-1]:.3g}"}
        case Spectrum() | Autocovariance():
            return fluctuation_facts(result)
        case Paths():
            return {"paths": str(len(result.x)), "up to": time_words(result.t[-1])}
        case JointDensity():
            return {"at": time_words(result.t), "never switched": f"{result.unswitched.sum():.3g}"}
        case Ladder():
            return {"at": time_words(result.t_end)} | {
                f"{METHODS[rung.method].title}, {rung_words(rung)}": (
                    f"{'estimated error' if rung.estimated else 'error'} {rung.size():.2g}"
                )
                for rung in result.rungs
            }
        case Fit() | ExitFit():
            values = {name: f"{value:.5g} ± {result.errors[name]:.2g}" for name, value in result.values.items()}
            return values | {"goodness of fit": f"p = {result.p_value:.2g}"}
        case LawFit():
            return {"law": law_words(result), "AIC": f"{result.aic:.1f}", "largest gap in F": f"{result.distance:.3g}"}
        case [LawFit() as best, *_]:
            return {"best": law_words(best)} | {fit.name: f"ΔAIC = {fit.aic - best.aic:.1f}" for fit in result[1:]}
    return {}
