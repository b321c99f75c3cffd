"""The limits on work. It is counted in about seconds of one core, and not timed, so that runs repeat exactly."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import Kind, ModelError

#: For the polynomials of one run, and for one stationary question.
RUN, STATIONARY = 12.0, 10.0
#: The most entries of one jump over a step. Each takes about 100 bytes while the step is solved.
JUMP_ENTRIES = 6_000_000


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
