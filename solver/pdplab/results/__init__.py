"""What a run returns, and its files."""

from .curve import Curve
from .estimate import ErrorEstimate, norms
from .expectation import Observable, check_formulas, expectations, named
from .frame import MOST_ATOMS, ON_A_NODE, STACKED, Atoms, Frame, first_nodes, steps
from .quantiles import checked_levels, quantiles
from .reading import load_result
from .settings import Settings
from .shown import Shown
from .solution import Solution, stack
from .statistic import SPREADS, Statistic
from .writing import (
    check_target,
    inert,
    node_masses,
    overall,
    provenance,
    replacing,
    sweep_axis,
    to_netcdf,
    with_long_names,
    write_csv,
    write_file,
    write_frames,
    write_table,
)

__all__ = [
    "MOST_ATOMS",
    "ON_A_NODE",
    "SPREADS",
    "STACKED",
    "Atoms",
    "Curve",
    "ErrorEstimate",
    "Frame",
    "Observable",
    "Settings",
    "Shown",
    "Solution",
    "Statistic",
    "check_formulas",
    "check_target",
    "checked_levels",
    "expectations",
    "first_nodes",
    "inert",
    "load_result",
    "named",
    "node_masses",
    "norms",
    "overall",
    "provenance",
    "quantiles",
    "replacing",
    "stack",
    "steps",
    "sweep_axis",
    "to_netcdf",
    "with_long_names",
    "write_csv",
    "write_file",
    "write_frames",
    "write_table",
]
