"""Watch a run for numerical faults, and say which setting to change."""

import numpy as np

from .arrays import Array, brief_kernel
from .domain import SIDES
from .errors import quote
from .grid import Grid
from .resolution import resolution_warnings
from .results import Frame, Settings
from .snapshot import Snapshot

#: F may fall by this much from one node to the next before it is a fault: a few times the modes' fit.
DIP = 1e-5


def law_notes(grid: Grid) -> list[str]:
    pairs = zip(grid.model.names, grid.model.laws, strict=True)
    return [f"State {quote(name)}: {law.note}." for name, law in pairs if law.note]


class Checks:
    """Keeps at most one warning of each kind."""

    def __init__(self, grid: Grid, settings: Settings, first: list[str]) -> None:
        self.grid, self.settings = grid, settings
        self._first = law_notes(grid) + first
        self._open = bool(grid.outward.any())
        self._found: dict[str, str] = {}
        self._remedy = "Lower the CFL factor (cfl) to 1 or less" if (settings.cfl or 0) > 1 else "Lower dx"

    @property
    def warnings(self) -> list[str]:
        return self._first + list(self._found.values())

    def inspect(self, snapshot: Snapshot, t: float) -> bool:
        """Whether the run can go on."""
        largest, fall, total = _extremes(snapshot.rows)
        if not largest < 2:
            self._found.pop("dip", None)
            self._found["blow-up"] = (
                f"The run blew up before t = {t:.4g} and was stopped: the Courant number is "
                f"{self.settings.courant or 0:.3g}, and F left the range of a probability. {self._remedy}."
            )
            return False
        if fall > DIP and "dip" not in self._found:
            self._found["dip"] = f"The density goes negative from t = {t:.4g}. {self._remedy}."
        total += sum(masses.sum() for _, masses in snapshot.atoms)
        if abs(total - 1) > 1e-6:
            self._found["mass"] = (
                f"The total probability is {total:.6g} at t = {t:.4g}, not 1. The published scheme loses mass "
                "where the hazard is above 0 at age 0. Lower dx, or change the method to Modal."
            )
        if t > 0 and self._open:
            held = snapshot.on_edges(self.grid)
            self.grid.check_edges(held, f"by t = {t:.4g}")
            for side, rule in enumerate(self.grid.domain.rules):
                if rule == "beyond" and held[:, side].sum() > 1e-4:
                    self._found[SIDES[side]] = (
                        f"Numerical diffusion carried {held[:, side].sum():.2g} of the probability to the "
                        f"{SIDES[side]} end of the domain, which X cannot reach. It is held there. Lower dx."
                    )
        return True

    def conclude(self, frame: Frame) -> None:
        if frame.t > 0:
            for warning in resolution_warnings(self.grid, frame, self.settings):
                self._found["resolution"] = warning


@brief_kernel
def _extremes(rows: Array) -> tuple[float, float, float]:
    """The largest size in the rows (NaN if any is), their largest fall from one entry to the next, and their mass."""
    largest = fall = total = 0.0
    for row in rows:
        for k in range(1, len(row)):
            if row[k] != row[k]:
                return np.nan, fall, total
            largest, fall = max(largest, abs(row[k])), max(fall, row[k - 1] - row[k])
        total += row[-1]
    return largest, fall, total
