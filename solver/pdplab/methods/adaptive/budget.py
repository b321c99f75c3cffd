"""The limits on work. It is counted in about seconds of one core, and not timed, so that runs repeat exactly."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import Kind, ModelError

#: For the polynomials of one run, and for one stationary question.
RUN, STATIONARY = 12.0, 10.0
#: The most entries of one jump over a step. Each takes about 100 bytes while the step is solved.
JUMP_ENTRIES = 6_000_000

#: The work of each kind of operation, fitted to timings. In a sweep solver: an entry that is filed, a unit of n³ in a
#: dense LU, and an entry that is applied. In a sparse LU: the call, a multiplication, and an entry of the factors.
SETUP_ENTRY, DENSE_FLOP, SWEEP_ENTRY = 3e-8, 1.5e-10, 1e-9
LU_CALL, LU_FLOP, LU_ENTRY = 1e-3, 4e-10, 6e-8
#: In a sweep over frequencies: a solve with an LU, as a part of the LU; a projected solve, and an entry of its basis.
SUBSTITUTION, PROJECTION, PROJECTED_ENTRY = 0.08, 8e-5, 3e-9
#: With noise: a multiplication in a profile LU, and the assembly of one state.
PROFILE_FLOP, NOISE = 6e-10, 2e-4
#: In assembly: the call, a rate, and of a jump a batch, a number that is read or written, and a cut at a node.
ASSEMBLY, RATE, JUMP_BATCH, JUMP_NUMBER, JUMP_CUT = 4e-4, 5e-5, 1.5e-4, 2e-8, 1e-7
#: In a delay: the push, and a point of it; a place on a straight drift, and in a table; a step of any other, and a
#: place in it.
PUSH, PUSH_POINT, LINE_POINT, TABLE_POINT, FLOW_STEP, FLOW_POINT = 7e-4, 6e-8, 3e-8, 3e-7, 6e-4, 5e-7
#: The rest of a time step and of a stationary solve, one plan of the fronts, and a front that has to be given up.
STEP, SOLVE, PLAN, LOST_FRONT = 6e-4, 1e-3, 3e-4, 0.01
#: In a swarm: a flight or an event, an atom that is fired or merged, one that is counted, and a frame.
FLIGHT, ATOM, LOOK, FRAME = 1e-4, 3e-8, 5e-9, 5e-4
#: A change in the cohorts or the batches; and what one delay adds to the planning of a step.
ROSTER, HISTORY = 2e-3, 2e-3


class Unresolved(Exception):
    """The polynomials cannot follow this model. It says why, in words that follow "because"."""


class TooWide(Unresolved):
    def __init__(self) -> None:
        super().__init__("a jump links too many places with each other")


@contextmanager
def unanswered(what: str) -> Iterator[None]:
    """Tell the user of a question that is `Unresolved`, and that has no sample to fall back on."""
    try:
        yield
    except Unresolved as why:
        reason = f"{what} cannot be found, because {why}. Solve in time with MonteCarlo instead."
        raise ModelError(reason, kind=Kind.NO_ANSWER) from None
