"""A model beside its twin: the same with its memory taken away or, if it has none, with some given."""

from dataclasses import dataclass, replace
from typing import Any

import pdplab
from pdplab import Adaptive, Frame, Model, ModelError
from pdplab.analysis import JointDensity, Prediction, memoryless
from pdplab.methods import Grid, Progress, find_domain
from pdplab.model import THIRD, Coefficient
from pdplab.plots import MAIN

from ...hosting.pool import Job
from ...widgets import laws

_TOL = 1e-3
#: Of the gamma law that gives a model memory.
_SHAPE = 4
#: The colour and the dash of the model, and of its twin.
_LOOKS = [(MAIN, "solid"), ("#d8367c", "dashed")]
_LABELS = {"with memory": "memory", "without memory": "none", "": ""}


@dataclass(eq=False)
class Side:
    model: Model
    frame: Frame
    #: It comes last, and never for a model whose ages do not start again.
    joint: JointDensity | None = None


def remembers(model: Model) -> bool:
    """Whether some hazard depends on the age."""
    return any(THIRD in state.hazard.uses if state.hazard else not state.law.memoryless for state in model.dynamics)


def _constant(rate: Coefficient | None) -> bool:
    return rate is not None and not rate.uses and bool(rate(0.0) > 0)


def with_waits(model: Model) -> Model:
    """The same process. Where a state has no wait, its first event of a constant rate becomes one."""
    states = model.arguments()["states"]
    for index, (state, own) in enumerate(zip(states, model.dynamics, strict=True)):
        steady = [place for place, event in enumerate(own.events) if _constant(event.rate)]
        if steady and not own.ending:
            others = list(state.events)
            event = others.pop(steady[0])
            wait, onward = {"law": "exponential", "rate": event["rate"]}, event.get("next") or state.name
            states[index] = replace(state, wait=wait, next=onward, jump=event.get("jump"), events=others)
    return model.replace(states=states)


def _steady(model: Model) -> list[int]:
    """The states whose waits end at one constant rate."""
    return [s for s, own in enumerate(model.dynamics) if not own.hazard and own.law.memoryless and own.law.max_hazard]


def with_memory(model: Model) -> Model:
    """With more regular waits of the same means, in place of the exponential ones."""
    states = model.arguments()["states"]
    for s in _steady(model):
        states[s] = replace(states[s], wait={"law": "gamma", "shape": _SHAPE, "mean": model.laws[s].mean})
    return model.replace(states=states, exact="")


def with_twin(model: Model) -> tuple[list[Model], ModelError | None]:
    """The model and any twin; and why there can be none, since the model alone is still worth seeing."""
    try:
        return [
            model,
            *([memoryless(model)] if remembers(model) else [with_memory(model)] if _steady(model) else []),
        ], None
    except ModelError as error:
        return [model], error


def looks(names: list[str]) -> list[dict[str, Any]]:
    """For each of the `kinds`: the label, the colour and the dash of its curves."""
    return [
        {"label": _LABELS[kind], "colour": colour, "dash": dash}
        for kind, (colour, dash) in zip(names, _LOOKS, strict=False)
    ]


def _joint(model: Model, t: float, width: float, progress: Progress) -> JointDensity:
    dx = width / 80
    steps = t * Grid(model, find_domain(model, t), dx).speed / dx
    # Fifty over the ages that are drawn, for sampled paths. On a grid, more bins than steps show as stairs.
    bins = int(min(max(50 * t / laws.age_span(model), 50), 400) if model.features else min(max(steps, 20), 200))
    return pdplab.joint_density(model, t, dx, bins, progress=progress)


def has_ages(model: Model) -> bool:
    return any(event.shares for event in model.events)


def compare(model: Model, t: float, job: Job) -> None:
    """Add a `Side` to the job's value for the model, and one for its twin."""
    width = find_domain(model, t).width

    def stage(index: int) -> Progress:
        return lambda part: job.report((index + part) / 4)

    models, refusal = with_twin(model)
    predict = Prediction(t, Adaptive(_TOL, width / 300))
    job.value.extend([Side(one, predict(one, stage(n))) for n, one in enumerate(models)])
    if has_ages(model):
        for n, side in enumerate(job.value):
            side.joint = _joint(side.model, t, width, stage(2 + n))
    if refusal:
        raise refusal


def kinds(model: Model) -> tuple[list[str], str]:
    """What to call the model and its twin, if it has one, and a sentence on them."""
    if remembers(model):
        return ["with memory", "without memory"], "Without memory, it has exponential waits of the same means."
    if _steady(model):
        words = f"This model has no memory. With memory, it has gamma waits of shape {_SHAPE} and the same means."
        return ["without memory", "with memory"], words
    return [""], (
        "This model has no memory, and no wait of a fixed mean to compare with one that has. "
        "Give a state a waiting law in the Model tab, or try “McFadden waits”."
    )
