"""Figures of exit times, sample paths and ages."""

import math

import numpy as np

from ..analysis import ExitTimes, JointDensity, Paths
from ..model import SIDES, Feature, Model
from ..numerics import Array, Flags
from ..results import Solution
from ..structure import closing_time, motions
from .distributions import by_name, density_range, over_time, state_names
from .figure import COLOURS, GREY, Curve, Figure, Image, Plot, centres, colour


def exit_facts(result: ExitTimes) -> dict[str, str]:
    """Those that are known."""
    facts = {"mean exit time": result.mean, "probability of ever leaving": result.sides.sum()}
    facts |= {f"by the {side}": abs(chance) for side, chance in zip(SIDES, result.sides, strict=True)}
    return {
        name: "infinite" if math.isinf(value) else f"{round(value, 12):.5g}"
        for name, value in facts.items()
        if not math.isnan(value)
    }


def of_exit_times(result: ExitTimes, model: Model | None) -> Figure:
    gone = [
        Curve(result.t, result.exited[:, n], f"gone by the {side}", colour(n), dash=("solid", "dashed")[n])
        for n, side in enumerate(SIDES)
        if result.exited[:, n].any()
    ]
    inside, ends = Curve(result.t, result.survival, "still inside"), (result.t[0], result.t[-1])
    density = [Curve(centres(result.t), result.density)]
    plots = [
        Plot("Survival", "t", "probability", [inside, *gone], y_range=(0, 1.04)),
        Plot(
            "Density of the exit time", "t", "density", density, x_range=ends, y_range=density_range([result.density])
        ),
    ]
    notes = [] if result.threshold is None else [f"The threshold is at x = {result.threshold:g}."]
    if facts := ", ".join(f"{name} {value}" for name, value in exit_facts(result).items()):
        notes.append(f"{facts.capitalize()}.")
    table = {"t": result.t, "survival": result.survival, "left": result.exited[:, 0], "right": result.exited[:, 1]}
    table["density"] = np.append(result.density, np.nan)
    notes += result.warnings
    return Figure("Exit times", plots, model, result.t[-1], notes, table, until=True)


def _steps(paths: Paths, chosen: Flags) -> tuple[Array, Array]:
    """One line through the `chosen` steps, from one time to the next, of all the paths, with gaps between."""
    before, after = np.pad(chosen, ((0, 0), (1, 0))), np.pad(chosen, ((0, 0), (0, 1)))
    kept = (before | after).ravel()
    breaks = np.flatnonzero(~after.ravel()[kept]) + 1
    t, x = np.tile(paths.t, len(paths.x))[kept], paths.x.ravel()[kept]
    return np.insert(t, breaks, np.nan), np.insert(x, breaks, np.nan)


def of_paths(paths: Paths, model: Model | None, over: Solution | None = None) -> Figure:
    names, curves = state_names(model, int(paths.state.max()) + 1), []
    jumps = np.zeros(paths.x[:, 1:].shape, bool) if paths.jumps is None else paths.jumps
    # The states for which there is no colour left share one curve.
    state = np.minimum(paths.state[:, :-1], len(COLOURS))
    for s, name in enumerate(names[: len(COLOURS) + 1]):
        look = (name, colour(s)) if s < len(COLOURS) else ("other states", GREY)
        curves.append(Curve(*_steps(paths, (state == s) & ~jumps), *look, width=2))
    if model and Feature.RING in model.features:  # A path that goes round comes back with no line across.
        jumps = jumps & (np.abs(np.diff(paths.x)) < 0.9 * (model.domain[1] - model.domain[0]))
    if jumps.any() and (not model or Feature.JUMP in model.features):
        curves.append(Curve(*_steps(paths, jumps), "jump", GREY, 1.5, "dotted"))
    # Exits that have met are not drawn on past each other.
    t = paths.t[paths.t <= closing_time(model, paths.t[-1])] if model else paths.t
    for n, motion in enumerate(motions(model) if model else ()):
        curves.append(Curve(t, motion(0.0, t), "" if n else "threshold", GREY, 2, "dashed"))
    image = over_time(over, grey=True) if over and len(over) > 1 else None
    plot = Plot("Sample paths", "t", "x", curves, image, x_range=(0, paths.t[-1]))
    count, times = paths.x.shape
    table = {"path": np.repeat(np.arange(1, count + 1), times), "t": np.tile(paths.t, count), "x": paths.x.ravel()}
    table["state"] = np.array(names)[paths.state.ravel()]
    words = f"The colour is the state{', and the grey behind is the density' if image else ''}."
    return Figure("Sample paths", [plot], model, paths.t[-1], [words], table, until=True)


def of_joint_density(joint: JointDensity, model: Model | None) -> Figure:
    names, ages = state_names(model, len(joint.density)), centres(joint.ages)
    total = joint.age_density.sum(axis=0)
    curves = [Curve(ages, total, "total", width=3), *by_name(ages, joint.age_density, names, "other states")]
    plots = [
        Plot(
            "Density over age and position", "age", "x", image=Image(joint.density.sum(axis=0).T, joint.ages, joint.x)
        ),
        Plot("Ages", "age", "density", curves if len(names) > 1 else curves[:1], y_range=density_range([total])),
    ]
    words = f"Paths that have never switched, {joint.unswitched.sum():.2g} of all, are not drawn."
    if joint.sampled:
        words += " It is a histogram of sampled paths, with their noise."
    table = dict(zip(["age", "x"], np.meshgrid(ages, centres(joint.x), indexing="ij"), strict=True))
    table |= {"density": joint.density.sum(axis=0)}
    table |= {f"density_{name}": own for name, own in zip(names, joint.density, strict=True)}
    return Figure("Position and age", plots, model, joint.t, [words], table)
