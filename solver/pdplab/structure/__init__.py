"""What can be known of a model from its formulas, before it is solved: its scales, where it is sharp, and where X can
go. Every method takes these from here, and none samples a formula to guess them."""

from . import start
from .caching import per_model
from .drifts import REACHED, drift_groups, drift_zeros, is_linear, powers_at
from .features import SHELL, Features, shell_edges
from .periods import (
    closed_groups,
    common_period,
    entered_gradually,
    forcing_period,
    in_step,
    on_schedule,
    repeats,
    rhythm,
)
from .reach import SIGNS, around, is_closed, jumps_outward, reachable_domain, reachable_end, trap
from .scales import Scales, first_window, scales
from .tails import has_long_tail, tail_power, tail_reaches
from .thresholds import closing_time, motions, swept

__all__ = [
    "REACHED",
    "SHELL",
    "SIGNS",
    "Features",
    "Scales",
    "around",
    "closed_groups",
    "closing_time",
    "common_period",
    "drift_groups",
    "drift_zeros",
    "entered_gradually",
    "first_window",
    "forcing_period",
    "has_long_tail",
    "in_step",
    "is_closed",
    "is_linear",
    "jumps_outward",
    "motions",
    "on_schedule",
    "per_model",
    "powers_at",
    "reachable_domain",
    "reachable_end",
    "repeats",
    "rhythm",
    "scales",
    "shell_edges",
    "start",
    "swept",
    "tail_power",
    "tail_reaches",
    "trap",
]
