"""The first tab: the density as it evolves, and its error. The shell holds its player, which is never taken down."""

import numpy as np

from pdplab import Model
from pdplab.model import Feature
from pdplab.plots import Figure

from ..exports import evolution
from ..hosting.planning import duration
from ..state.store import Store
from . import Tab


class Content(Tab):
    panel = None

    def figures(self) -> list[Figure]:
        return evolution.figures(self.store)


def introduction(model: Model) -> str:
    """What X and the states are, in a sentence."""
    drifts = [" ".join(str(state.drift).split()).replace("-", "−") for state in model.states]
    if len(drifts) == 1:
        motion = f"X moves by dX/dt = {drifts[0]}"
    else:
        each = [f"{drift} in “{name}”" for name, drift in zip(model.names, drifts, strict=True)]
        motion = f"X moves by dX/dt = {', '.join(each[:-1])} and {each[-1]}"
    if len(motion) > 130:
        names = ", ".join(f"“{name}”" for name in model.names[:4]) + (", …" if len(drifts) > 4 else "")
        motion = "X follows its drift" if len(drifts) == 1 else f"X follows the drift of its state ({names})"
    motion += ", with noise" if Feature.NOISE in model.features else ""
    changes = ["switches"] if len(drifts) > 1 else []
    if Feature.JUMP in model.features:
        changes.append("jumps")
    chance = f", and {' or '.join(changes)} now and then" if changes else ""
    return f"{motion}{chance}. Each dot is one X, and the curve is their density."


def status(store: Store) -> dict[str, str]:
    """The figures of the newest frame."""
    run, more = store.shown, store.assessment
    assert run and run.last
    settings, frame = run.settings, run.last
    facts = {"tol": f"{run.view.tol:g}"} if "tol" in run.view.solver.declared() else {"Δx": f"{settings.dx:.4g}"}
    if settings.paths:
        facts["paths"] = f"{settings.paths:,}"
    elif settings.courant:
        facts |= {
            "Δt": f"{settings.dt:.3g}",
            "steps": f"{settings.steps:,}",
            "Courant number": f"{settings.courant:.3g}",
        }
    facts["mass"] = f"{frame.mass:.10g}" if abs(frame.mass - 1) < 1e-4 else f"{frame.mass:.4g}"
    if frame.exited.any():
        facts["exited"] = f"{frame.exited.sum():.4g}"
    if store.truth and np.isfinite(store.truth.errors.largest):
        facts[f"error (t = {frame.t:.4g})"] = f"{store.truth.errors.largest:.1e}"
    if more.estimate and np.isfinite(size := more.estimate.records[-1][1]):
        facts["estimated error"] = f"{size:.1e}"
    if store.equilibrium:
        facts["from equilibrium"] = f"{store.equilibrium.errors.largest:.1e}"
    return facts | {"time": duration(run.elapsed)}
