"""The lessons. Each sets a scene, asks for a prediction, and then for one change that tests it.

tests/app/state/test_lessons.py checks each answer.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from pdplab import Model

from .view import View


@dataclass(frozen=True)
class Lesson:
    title: str
    #: What is on screen. It must not give the answer away.
    text: str
    preset: str
    #: Fields of `View`, and `p.<name>` for a parameter: first the scene, then the change to try.
    scene: dict[str, Any] = field(repr=False)
    change: dict[str, Any] = field(repr=False)
    question: str
    choices: tuple[str, ...]
    right: int
    ask: str
    expect: str
    #: What the change asks of a control that a tab has to itself, and whether the run before it is pinned.
    cue: str = ""
    pins: bool = False
    #: Makes the lesson's own model from the preset.
    edit: Callable[[Model], Model] | None = None

    def view(self, changed: bool = False) -> View:
        settings = self.scene | (self.change if changed else {})
        values = {key[2:]: settings.pop(key) for key in list(settings) if key.startswith("p.")}
        view = View.of_preset(self.preset)
        if self.edit:
            view = replace(View.of(self.edit(view.model)), own=f"lesson-{self.preset}")
        return replace(view, model=view.model.with_parameters(**values), **settings)


@cache
def _with_a_remembering_promoter(gene: Model) -> Model:
    """The off time gets a Weibull hazard. At any fixed x its mean is the preset's, whatever the shape."""
    off, on = gene.states
    rate = f"({off.wait['rate']}) gamma(1 + 1/shape)"
    return gene.replace(
        name="Gene with feedback and memory",
        description="X is the level of a protein that switches its own gene on. The off time has memory for shape > 1.",
        exact="",
        states=[replace(off, wait={"law": "hazard", "formula": f"shape ({rate})^shape age^(shape - 1)"}), on],
        parameters={"shape": {"value": 1, "range": [1, 4]}, **gene.parameters},
    )


@cache
def _with_regular_waits(filtered: Model) -> Model:
    wait = {"law": "gamma", "shape": "shape", "mean": 2}
    return filtered.replace(
        name="Regular waits",
        description="The paper's filter, with gamma waits of mean 2. The higher the shape, the more alike they are.",
        exact="",
        states=[replace(state, wait=wait) for state in filtered.states],
        parameters={"shape": {"value": 8, "range": [1, 30]}},
    )


LESSONS = {
    "viscosity": Lesson(
        "Numerical viscosity",
        "A path that has not yet switched is at one exact point, so the four peaks should have no width: the stems "
        "show them as they truly are. The upwind step smears them.",
        "poisson4",
        {"dx": 0.2, "t_end": 20.0, "t": 4.0},
        {"dx": 0.05},
        "With a quarter of the Δx, how wide will the peaks be?",
        ("As wide as now", "Half as wide", "A quarter as wide"),
        1,
        "Press Pin, and lower Δx from 0.2 to 0.05.",
        "About half as wide. The step acts as a diffusion in proportion to Δx, and a width grows as its square root.",
        pins=True,
    ),
    "cfl": Lesson(
        "Breaking the CFL condition",
        "Each upwind step averages neighbouring values, as long as nothing moves more than a cell in a step. "
        "A CFL factor of 1 or less guarantees that. This run survives at 1.2.",
        "mcfadden",
        {"dx": 0.004, "t_end": 3.0, "cfl": 1.2},
        {"cfl": 1.5},
        "What will happen at 1.5?",
        ("The error grows by a quarter", "The peaks get wider", "The run blows up"),
        2,
        "Raise the CFL factor from 1.2 to 1.5.",
        "A sawtooth grows where the drift is fastest, and the run blows up. The condition is sufficient, but as 1.2 "
        "showed, not always necessary.",
    ),
    "first-order": Lesson(
        "The price of accuracy",
        "By T = 20 the process has settled, so the distance from the exact equilibrium is the scheme's own error. "
        "Halving Δx halves the time step too, and takes four times the work.",
        "mcfadden",
        {"dx": 0.04, "t_end": 20.0},
        {"dx": 0.02},
        "What does halving Δx do to the error at T?",
        ("Halves it", "Quarters it", "Next to nothing"),
        0,
        "Halve Δx, from 0.04 to 0.02.",
        "It halves, from 2.6e-3 to 1.4e-3. The paper proves this first order, and the Convergence tab measures it.",
    ),
    "singular": Lesson(
        "Why gamma converges more slowly",
        "The paper proves first order for smooth solutions. With gamma waits the equilibrium density is infinite "
        "at ±1, and the fitted order is only about 0.4.",
        "gamma",
        {"dx": 0.004, "t_end": 20.0, "tab": "convergence"},
        {},
        "What is the order away from the two ends?",
        ("Still about 0.4", "About 1", "About 2"),
        1,
        "Switch on “Inner 90% only”.",
        "The fitted order rises from about 0.4 to about 1. The slow part of the error stays in the last cells.",
        cue="inner",
    ),
    "memory": Lesson(
        "Memory changes the answer",
        "McFadden waits are rarely very short or very long. Beside them are exponential waits of the same mean, "
        "which have no memory.",
        "mcfadden",
        {"tab": "memory", "t": 0.5},
        {"t": 12.0},
        "In the long run, which spreads X more widely?",
        ("The waits with memory", "The waits without", "Neither: only the mean wait counts"),
        1,
        "Move the time from 0.5 to 12.",
        "Without memory, some waits are long enough for X to get to ±1. The density piles up at both ends, and the "
        "variance is 0.48 instead of 0.35.",
    ),
    "transition": Lesson(
        "A noise-induced transition",
        "A swimmer in a trap reverses at rate γ, and is mostly found at the rim. Its drifts do not depend on γ.",
        "run-and-tumble",
        {"p.gamma": 0.5, "t_end": 12.0},
        {"p.gamma": 3.0},
        "Where is it most likely to be, if it reverses six times as often?",
        ("Still at the rim", "Anywhere, equally", "In the middle"),
        2,
        "Raise gamma from 0.5 to 3.",
        "The equilibrium turns from a U into a bell. On the way, at gamma = mu = 1, it is flat.",
    ),
    "promoter": Lesson(
        "A promoter that remembers",
        "Feedback splits these cells into a low and a high group. At shape = 1 the gene's off time has no memory. "
        "A higher shape makes it more regular, with the same mean at each X.",
        "feedback",
        {"tol": 1e-3, "t": 15.0},
        {"p.shape": 3.0},
        "What do regular off times do to the two groups?",
        ("Nothing: the means are the same", "They merge", "They grow more distinct"),
        2,
        "Press Pin, and raise shape from 1 to 3.",
        "Both peaks grow, and the density between them falls from 0.66 to 0.50. A model with rates alone, which knows "
        "only the mean off time, would see no change.",
        pins=True,
        edit=_with_a_remembering_promoter,
    ),
    "rhythm": Lesson(
        "A hidden rhythm",
        "These waits are fairly regular, with a mean of 2, as have the exponential ones beside them. A spectrum shows "
        "the variance of X at each frequency.",
        "gamma",
        {"tab": "memory", "method": "adaptive", "tol": 1e-3},
        {},
        "Which has a peak near the frequency 1/4?",
        ("Both: they switch equally often", "Only that of the regular waits", "Neither: the waits are random"),
        1,
        "Set “Show” to “Spectrum”.",
        "Regular waits give a peak near f = 0.24, and an autocovariance that swings below 0. With two states and no "
        "memory, the spectrum only falls, whatever the rates.",
        cue="spectrum",
        edit=_with_regular_waits,
    ),
}
