"""The lessons. Each sets a scene and asks for one change; tests/app/test_lessons.py checks its claim."""

from dataclasses import dataclass, field, replace
from typing import Any

from .view import View


@dataclass(frozen=True)
class Lesson:
    title: str
    text: str
    preset: str
    #: Fields of `View`, and `p.<name>` for a parameter: first the scene, then the change to try.
    scene: dict[str, Any] = field(repr=False)
    change: dict[str, Any] = field(repr=False)
    ask: str
    expect: str

    def view(self, changed: bool = False) -> View:
        settings = self.scene | (self.change if changed else {})
        values = {key[2:]: settings.pop(key) for key in list(settings) if key.startswith("p.")}
        view = View.of_preset(self.preset)
        return replace(view, model=view.model.with_parameters(**values), **settings)


LESSONS = {
    "viscosity": Lesson(
        "Numerical viscosity",
        "A path that has not yet switched is at one exact point, so the four peaks should have no width. "
        "The upwind step smears them as if there were diffusion in proportion to Δx.",
        "poisson4",
        {"dx": 0.2, "t_end": 20.0, "t": 4.0, "overlay": "characteristics"},
        {"dx": 0.05},
        "Press Pin, and lower Δx from 0.2 to 0.05.",
        "The peaks become about half as wide, and run off the top. The stems show the true point masses.",
    ),
    "cfl": Lesson(
        "Breaking the CFL condition",
        "Each upwind step averages neighbouring values, as long as nothing moves more than a cell in a step. "
        "A CFL factor of 1 or less guarantees that. It is sufficient, but not always necessary.",
        "mcfadden",
        {"dx": 0.004, "t_end": 3.0, "cfl": 1.2},
        {"cfl": 1.5},
        "Raise the CFL factor from 1.2 to 1.5.",
        "At 1.2 the run survives. At 1.5 a sawtooth grows where the drift is fastest, and the run blows up.",
    ),
    "first-order": Lesson(
        "First-order convergence",
        "By T = 20 the process has settled, so the distance from the exact equilibrium is the scheme's own "
        "error. The paper proves that it falls in proportion to Δx.",
        "mcfadden",
        {"dx": 0.04, "t_end": 20.0},
        {"dx": 0.02},
        "Halve Δx, from 0.04 to 0.02.",
        "The error at T halves, from 2.6e-3 to 1.4e-3. The Convergence tab fits a slope of 1.",
    ),
    "singular": Lesson(
        "Why gamma converges more slowly",
        "With gamma waits the equilibrium density is infinite at ±1. The proof of first order needs a smooth "
        "solution, and the largest error sits in the last cells.",
        "gamma",
        {"dx": 0.004, "t_end": 20.0, "tab": "convergence"},
        {},
        "Switch on “Inner 90% only”.",
        "The fitted order rises from about 0.4 to about 1.",
    ),
    "memory": Lesson(
        "Memory changes the answer",
        "McFadden waits are rarely short or long, so X seldom gets all the way to ±1. Exponential waits of "
        "the same mean have no memory, and are far more varied.",
        "mcfadden",
        {"tab": "memory", "t": 0.5},
        {"t": 12.0},
        "Move the time from 0.5 to 12.",
        "Without memory the density piles up at both ends, and the variance is 0.48 instead of 0.35.",
    ),
    "transition": Lesson(
        "A noise-induced transition",
        "A swimmer in a trap reverses at rate γ. Neither of its two drifts changes with γ, and yet the most "
        "likely place to find it does.",
        "run-and-tumble",
        {"p.gamma": 0.5, "t_end": 12.0},
        {"p.gamma": 3.0},
        "Raise gamma from 0.5 to 3.",
        "The equilibrium turns from a U into a bell. At gamma = mu = 1 it is flat.",
    ),
}
