"""Densities of piecewise deterministic processes with memory. What is exported here is kept for good."""

from .analysis.ages import joint_density
from .analysis.equilibrium import equilibrium
from .analysis.estimate import estimate_error
from .analysis.exits import exit_times, mean_exit_time
from .analysis.fit import fit
from .analysis.fit_laws import fit_laws
from .analysis.paths import sample_paths
from .analysis.sweep import sweep
from .datafile import read_values
from .errors import ModelError
from .methods import Characteristics, Classic, Modal, MonteCarlo
from .model import Model
from .modelfile import dumps, load, loads, presets
from .parts import State
from .resultfile import load_result
from .results import Frame, Solution
from .run import solve, stream

__all__ = [
    "Characteristics",
    "Classic",
    "Frame",
    "Modal",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Solution",
    "State",
    "dumps",
    "equilibrium",
    "estimate_error",
    "exit_times",
    "fit",
    "fit_laws",
    "joint_density",
    "load",
    "load_result",
    "loads",
    "mean_exit_time",
    "presets",
    "read_values",
    "sample_paths",
    "solve",
    "stream",
    "sweep",
]
