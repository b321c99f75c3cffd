"""The lessons, and the equations that the page solves."""

from functools import partial

from ..exports.paper import CITATION
from ..state.lessons import LESSONS
from ..state.store import Store
from ..widgets import parts, plain
from . import Tab

_EQUATIONS = [
    ("In state s, X follows its drift. It stays for a time of density ψ, and so leaves at the hazard λ:",
     r"\dot X = A_s(X), \quad \lambda_s(y) = \psi_s(y) \big/ \textstyle\int_y^\infty \psi_s"),
    ("F is a distribution function in x, and a density in the age y, the time since the last switch:",
     r"\partial_t F_s + A_s\,\partial_x F_s + \partial_y F_s = -\lambda_s(y)\,F_s"),
    ("Whoever leaves state j enters state s with probability q, at age 0:",
     r"F_s(x, 0, t) = \textstyle\sum_j q_{sj} \int_0^t \lambda_j\,F_j\,dy"),
    ("The plots show the density, whatever the state and the age:",
     r"p(x, t) = \partial_x \textstyle\sum_s \int_0^t F_s\,dy"),
]  # fmt: skip


class Content(Tab):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        cards = [
            parts.column(
                parts.text(parts.heading(f"{number}. {lesson.title}") + parts.paragraph(lesson.text)),
                plain.button(
                    f"Start lesson {number}",
                    "Set the scene, and show what to try beside the controls",
                    partial(store.start_lesson, key),
                    align="start",
                    margin=(0, 10, 10, 10),
                ),
                styles={"justify-content": "space-between"},
            )
            for number, (key, lesson) in enumerate(LESSONS.items(), 1)
        ]
        equations = [
            parts.column(parts.text(parts.paragraph(words, "quiet")), parts.equation(latex))
            for words, latex in _EQUATIONS
        ]
        self.panel = parts.column(
            parts.grid(*cards, columns=4, height="auto"),
            parts.text(parts.heading("The equations"), margin=(8, 16, 0, 16)),
            parts.grid(*equations, height="auto"),
            parts.text(parts.paragraph(CITATION, "quiet"), margin=(4, 16)),
            margin=(8, 0),
        )
