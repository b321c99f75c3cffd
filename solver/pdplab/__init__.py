"""Densities of piecewise deterministic processes with memory. What is exported here is kept for good."""

from .analysis import (
    autocovariance,
    equilibrium,
    estimate_error,
    exit_times,
    joint_density,
    mean_exit_time,
    periodic_equilibrium,
    sample_paths,
    spectrum,
    sweep,
)
from .data import read_values
from .errors import ModelError
from .fitting import fit, fit_exit_times, fit_laws
from .methods import Adaptive, Characteristics, Classic, Modal, MonteCarlo
from .model import Model, State, dumps, load, loads, presets
from .results import Frame, Solution, load_result
from .run import solve, stream

__all__ = [
    "Adaptive",
    "Characteristics",
    "Classic",
    "Frame",
    "Modal",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Solution",
    "State",
    "autocovariance",
    "dumps",
    "equilibrium",
    "estimate_error",
    "exit_times",
    "fit",
    "fit_exit_times",
    "fit_laws",
    "joint_density",
    "load",
    "load_result",
    "loads",
    "mean_exit_time",
    "periodic_equilibrium",
    "presets",
    "read_values",
    "sample_paths",
    "solve",
    "spectrum",
    "stream",
    "sweep",
]
