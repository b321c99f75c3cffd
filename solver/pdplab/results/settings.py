"""The settings of a run."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """The settings really used. Those that a method does not have are None."""

    method: str
    dx: float
    t_end: float
    dt: float | None = None
    steps: int | None = None
    #: The CFL factor Δt·(M/Δx + L), and the Courant number M·Δt/Δx.
    cfl: float | None = None
    courant: float | None = None
    paths: int | None = None
    seed: int | None = None
    tol: float | None = None
