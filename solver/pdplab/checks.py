"""Watch a run for numerical faults, and say which setting to change."""

import numpy as np

from .arrays import Array, brief_kernel
from .domain import SIDES
from .errors import quote
from .grid import Grid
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
        if self.settings.dt and frame.t > 0:
            for warning in diffusion_warnings(self.grid, frame, upwind=self.settings.cfl is not None):
                self._found["diffusion"] = warning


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


def diffusion_warnings(grid: Grid, frame: Frame, upwind: bool) -> list[str]:
    ratio = _diffusion_ratio(grid, frame, upwind, grid.dx)
    if ratio <= 0.5:
        return []
    remedies = ["the Monte Carlo method"]
    if upwind and _diffusion_ratio(grid, frame, False, grid.dx) < 0.1:
        remedies.insert(0, "the Characteristics method")
    for dx in (digit * 10.0**power for power in range(int(np.log10(grid.dx)), -300, -1) for digit in (5, 2, 1)):
        if grid.domain.width > 1e5 * dx:
            break
        if dx < grid.dx and _diffusion_ratio(grid, frame, upwind, dx) < 0.1:
            remedies.insert(0, f"dx = {dx:g}")
            break
    size = f"{ratio:.2g}" if ratio < 99 else "over 100"
    return [
        f"Numerical diffusion is {size} times the real spreading, so the density is too wide. "
        f"Use {' or '.join(remedies)}."
    ]


def _diffusion_ratio(grid: Grid, frame: Frame, upwind: bool, dx: float) -> float:
    """The diffusivity that cells of width `dx` add, over the one that switching gives.

    Switching spreads X like a diffusivity (A_s − Ā)²·τ_s/2, with Ā the mean drift and τ_s a typical wait
    (less, if waits vary little). An upwind step adds |A|Δx/2. `Characteristics` interpolates once a wait,
    which adds a variance of Δx²/6, or as much as upwind where a wait does not cross a cell.
    """
    p = np.maximum(frame.state_density, 0)
    if p.sum() * grid.dx < 1e-3:
        return 0.0
    drifts = (grid.drifts[:, 1:] + grid.drifts[:, :-1]) / 2
    waits = np.array([[min(law.mean, frame.t)] for law in grid.model.laws])
    scatter = np.array([[law.scatter] for law in grid.model.laws])
    # The local shares of the states say little where one state alone is present, as on a front.
    shares = p.sum(axis=1) / p.sum()
    real = float((p.sum(axis=0) * (shares @ ((drifts - shares @ drifts) ** 2 * waits * scatter))).sum())
    added = np.abs(drifts) * dx
    if not upwind:
        added = np.minimum(added, dx**2 / 6 / waits)
    numerical = float((p * added).sum())
    # A start density that is much wider than all the smearing is not swamped by it.
    if grid.model.start.density and numerical / p.sum() * frame.t < 0.1 * frame.variance:
        return 0.0
    return numerical / max(real, 1e-9 * numerical, 1e-300)
