"""The method that simulates paths."""

from .branches import exact_and_sampled, heavy_atoms
from .method import MonteCarlo
from .pilot import Pilot, run_pilot

__all__ = ["MonteCarlo", "Pilot", "exact_and_sampled", "heavy_atoms", "run_pilot"]
