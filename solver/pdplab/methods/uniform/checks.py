"""Watch a run for numerical faults, and say which setting to change."""

import numpy as np

from ...errors import Doubt, Kind
from ...model import SIDES, Edge
from ...numerics import Array, brief_kernel
from ...results import Atoms, Frame, Settings
from ..grid import Grid
from .rows import RIGHT_EDGE, Snapshot
from .smearing import NOTABLE, heaviest_missed, smearing_warning

#: F may fall by this much from one node to the next before it is a fault: a few times the modes' fit.
DIP = 1e-5


class Checks:
    """Keeps at most one warning of each sort."""

    def __init__(self, grid: Grid, settings: Settings) -> None:
        self.grid, self.settings = grid, settings
        self.warnings = grid.model.notes
        if Edge.WINDOW in grid.domain.rules:
            words = (
                "The start has a long tail. This method holds all that lies beyond the nodes in the last cells, which "
                "spoils F there and the moments. Use Adaptive, or set `domain`."
            )
            self.warnings.append(Doubt(words, Kind.RESOLUTION, "method"))
        #: The setting to change if F goes wrong, and words for that.
        self.remedy = "dx", "Lower ‹dx›, or use Adaptive."
        #: Words for why the total probability is not 1, and what to do.
        self.leak = "Lower ‹dx›, or use Adaptive."
        self._missed = NOTABLE
        self._open = bool(grid.outward.any())
        self._found: dict[str, Doubt] = {}

    def _warn(self, sort: str, doubt: Doubt | None) -> None:
        """Replace the warning of this sort."""
        if sort in self._found:
            self.warnings.remove(self._found.pop(sort))
        if doubt:
            self._found[sort] = doubt
            self.warnings.append(doubt)

    def inspect(self, snapshot: Snapshot, t: float) -> bool:
        """Whether the run can go on."""
        largest, fall, total = _extremes(snapshot.rows)
        setting, remedy = self.remedy
        if not largest < 2:
            words = (
                f"The run blew up before t = {t:.4g} and was stopped: the Courant number is "
                f"{self.settings.courant or 0:.3g}, and F left the range of a probability. {remedy}"
            )
            self._warn("dip", None)
            self._warn("blow-up", Doubt(words, Kind.BLOW_UP, setting))
            return False
        if fall > DIP and "dip" not in self._found:
            self._warn("dip", Doubt(f"The density goes negative from t = {t:.4g}. {remedy}", Kind.NEGATIVE, setting))
        total += sum(masses.sum() for _, masses in snapshot.atoms)
        if abs(total - 1) > 1e-6:
            words = f"The total probability is {total:.6g} at t = {t:.4g}, not 1. {self.leak}"
            self._warn("mass", Doubt(words, Kind.MASS, "dx"))
        if t > 0 and self._open:
            self._inspect_edges(snapshot.on_edges(self.grid), t)
        return True

    def inspect_atoms(self, truth: Atoms, frame: Frame) -> None:
        if (missed := heaviest_missed(truth, frame.atoms, self.grid.dx)) > self._missed * (1 + 1e-9):
            self._missed = missed
            self._warn("atom", smearing_warning(missed, frame.t))

    def _inspect_edges(self, held: Array, t: float) -> None:
        self.grid.check_edges(held, f"by t = {t:.4g}")
        for side, rule, total in zip(SIDES, self.grid.domain.rules, held.sum(axis=0), strict=True):
            if rule is Edge.BEYOND and total > 1e-4:
                words = (
                    f"Numerical diffusion carried {total:.2g} of the probability to the {side} end of the domain, "
                    "which X cannot reach. It is held there. Lower ‹dx›, or use Adaptive."
                )
                self._warn(side, Doubt(words, Kind.RESOLUTION, "dx"))


@brief_kernel
def _extremes(rows: Array) -> tuple[float, float, float]:
    """The largest size in the rows (NaN if any is), their largest fall from one entry to the next, and their mass."""
    largest = fall = total = 0.0
    for row in rows:
        for k in range(1, len(row)):
            if row[k] != row[k]:
                return np.nan, fall, total
            largest, fall = max(largest, abs(row[k])), max(fall, row[k - 1] - row[k])
        total += row[RIGHT_EDGE]
    return largest, fall, total
