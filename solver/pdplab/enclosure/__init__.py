"""What can be proved of a formula from its own program: its range on a box, its zeros, and where it is sharp."""

from .intervals import Interval, enclose
from .probing import probe
from .survey import Survey, survey, witnesses
from .tape import Line, Tape, record, restricted
from .zeros import kinks, roundest, zeros

__all__ = [
    "Interval",
    "Line",
    "Survey",
    "Tape",
    "enclose",
    "kinks",
    "probe",
    "record",
    "restricted",
    "roundest",
    "survey",
    "witnesses",
    "zeros",
]
