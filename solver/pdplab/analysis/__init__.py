"""Answers built on `stream` and on the stationary equations."""

from .ages import JointDensity, joint_density, memoryless
from .convergence import DEFAULT_TOLS, NORMS, Ladder, Rung, default_ladder, order
from .cycles import checked_period, natural_period, periodic_equilibrium
from .estimate import estimate_error
from .exact import NotExact, exact_answer
from .exits import ExitTimes, exit_times, mean_exit_time, with_threshold
from .paths import Paths, sample_paths
from .prediction import Prediction
from .reference import (
    Reference,
    can_measure,
    computed_reference,
    cycle_reference,
    exact_reference,
    is_independent,
    outdoes,
)
from .spectra import Autocovariance, Spectrum, autocovariance, spectrum
from .stationary import DIRECT_TOL, equilibrium
from .sweeps import Sweep, solve_point, sweep

__all__ = [
    "DEFAULT_TOLS",
    "DIRECT_TOL",
    "NORMS",
    "Autocovariance",
    "ExitTimes",
    "JointDensity",
    "Ladder",
    "NotExact",
    "Paths",
    "Prediction",
    "Reference",
    "Rung",
    "Spectrum",
    "Sweep",
    "autocovariance",
    "can_measure",
    "checked_period",
    "computed_reference",
    "cycle_reference",
    "default_ladder",
    "equilibrium",
    "estimate_error",
    "exact_answer",
    "exact_reference",
    "exit_times",
    "is_independent",
    "joint_density",
    "mean_exit_time",
    "memoryless",
    "natural_period",
    "order",
    "outdoes",
    "periodic_equilibrium",
    "sample_paths",
    "solve_point",
    "spectrum",
    "sweep",
    "with_threshold",
]
