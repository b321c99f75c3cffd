"""What `tol` means for each number of a result, and the warning of those that miss it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...errors import Doubt, Kind, bound
from ...results import SPREADS, Frame

#: The local tolerance is `tol` divided by this, which leaves room for the margin of the estimate and for errors that
#: add up. It changes by the second factor from one attempt to the next, or when the work runs short.
LOCAL_GAIN, TOL_FACTOR = 8, 4
#: Why an error is not smaller, in words that follow "because".
TOO_SHARP = "the density is too sharp for polynomials"
ROUGH_MODES = "the waits have corners or fixed times, or else need more modes than the work allows"
LATTICE = "its jumps put X on more separate places than can be followed"
TOO_INTRICATE = "the model is too intricate for the work allowed"
MANY_ATOMS = "its point masses are too many for the work allowed"
LONG_TAIL = "the tail is too long for the mesh"


class Errors(NamedTuple):
    """The estimated errors of one frame. Those of the moments are absolute, and infinite if they are not known."""

    cdf: float
    mean: float
    variance: float
    #: Relative: to the count or to 1, whichever is more; at equilibrium, to the rate.
    counts: float
    #: Relative: to the distance or to one turn; at equilibrium, to the mean velocity or to the speed of the drifts.
    travelled: float


class CheckedFrame(NamedTuple):
    frame: Frame
    errors: Errors
    #: The part of the first three errors that only a mesh which reaches further could mend.
    far: list[float]


class Promise:
    """The mean is to be within tol·w and the variance within tol·w². The length w is the largest, over the frames, of
    the distribution's width plus the distance of its mean from the `start`'s. As probability leaves by an exit, the
    moments of the rest are known that much less well. An equilibrium has no `start`."""

    def __init__(self, tol: float, start: float | None = None) -> None:
        self.tol, self._start, self._length = tol, start, 0.0
        #: The mass and the errors of each frame so far.
        self._given: list[tuple[float, ...]] = []

    def _length_with(self, frame: Frame) -> float:
        """The w of the frames so far and this one."""
        if not math.isfinite(frame.variance):
            return max(self._length, float(frame.x[-1] - frame.x[0]) if frame.variance > 0 else 0.0)
        moved = 0.0 if self._start is None else abs(frame.mean - self._start)
        # A mean is not known to better than its own rounding.
        return max(self._length, moved + SPREADS * math.sqrt(abs(frame.variance)), 1e-13 * abs(frame.mean) / self.tol)

    def _relative(self, frame: Frame, errors: Sequence[float], least: float) -> float:
        """The largest of the errors in F, the mean and the variance, each as a part of its scale. Later frames may
        make w larger, so it is taken to be at `least` this."""
        if frame.mass * errors[1] <= errors[0] * least and frame.mass * errors[2] <= errors[0] * least**2:
            return errors[0]
        length = max(self._length_with(frame), least) or math.inf
        return max(errors[0], frame.mass * errors[1] / length, frame.mass * errors[2] / length**2)

    def error(self, checked: CheckedFrame, least: float = 0.0) -> float:
        """The largest of all the errors of a frame, to set beside `tol`."""
        frame, errors, _ = checked
        return max(self._relative(frame, errors[:3], least), errors.counts, errors.travelled)

    def near_error(self, checked: CheckedFrame, least: float) -> float:
        """The same for all that a finer mesh could mend, without reaching further."""
        if any(far := checked.far):
            parts = zip(checked.errors, [*far, far[0], far[0]], strict=True)
            checked = checked._replace(
                errors=Errors(*(0.0 if math.isinf(part) else whole - part for whole, part in parts))
            )
        return self.error(checked, least)

    def far_error(self, checked: CheckedFrame, least: float = 0.0) -> float:
        """And for what only a mesh that reaches further could."""
        return self._relative(checked.frame, checked.far, least) if any(checked.far) else 0.0

    def count(self, checked: CheckedFrame) -> None:
        """Take note of a frame that is given."""
        self._given.append((checked.frame.mass, *checked.errors))
        self._length = self._length_with(checked.frame)

    def warnings(self, cause: str, finished: bool = True) -> list[Doubt]:
        """One for all that has missed. The moments can be judged only when the run is `finished`."""
        tol, length, given = self.tol, self._length, np.array(self._given)
        worst, weighted = Errors(*given[:, 1:].max(axis=0)), (given[:, :1].clip(1e-300) * given[:, 2:4]).max(axis=0)
        counts, travelled = (
            ("event rates", "mean velocity") if self._start is None else ("event counts", "distance travelled")
        )
        misses = {
            "cdf": worst.cdf > tol and f"The error in F is up to {bound(min(worst.cdf, 1))}",
            "mean": finished and weighted[0] > tol * length and _of_a_moment("mean", worst.mean),
            "variance": finished and weighted[1] > tol * length**2 and _of_a_moment("variance", worst.variance),
            "event_counts": worst.counts > tol and f"The relative error in the {counts} is up to {bound(worst.counts)}",
            "travelled": worst.travelled > tol
            and f"The relative error in the {travelled} is up to {bound(worst.travelled)}",
        }
        subjects = [subject for subject, words in misses.items() if words]
        if not subjects:
            return []
        first, *others = (str(misses[subject]) for subject in subjects)
        asked = f", not the {tol:g} asked for" if subjects[0] not in ("mean", "variance") else ""
        sentences = [f"{first}{asked}, because {cause}", *others, "Raise ‹tol› to accept that."]
        if math.isinf(worst.mean + worst.variance):
            sentences[-1] = "Set `domain`, with a wall, if X cannot really go so far."
        return [Doubt(". ".join(sentences), Kind.ACCURACY, "tol", subjects[0])]


def missed_by_all(frames: Sequence[Frame], error: float, tol: float, cause: str) -> list[Doubt]:
    """The warning for frames of which each number has this `error`, on its own scale."""
    promise, length = Promise(tol, frames[0].mean), np.ptp([frame.mean for frame in frames])
    length += SPREADS * max(abs(frame.variance) for frame in frames) ** 0.5
    for frame in frames:
        errors = Errors(error, error * length, error * length**2, error, error * (frame.travelled is not None))
        promise.count(CheckedFrame(frame, errors, []))
    return promise.warnings(cause)


def only_of_f(doubt: Doubt) -> Doubt:
    """A warning without what it says of other numbers than F."""
    if doubt.subject != "cdf":
        return doubt
    return Doubt(f"{doubt.template.partition('. ')[0]}. Raise ‹tol› to accept that.", doubt.kind, doubt.setting, "cdf")


def _of_a_moment(name: str, error: float) -> str:
    if math.isinf(error):
        return f"The {name} has not converged, and may be infinite"
    return f"The error in the {name} is up to {bound(error)}"


def missed(error: float, tol: float, cause: str, what: str) -> Doubt:
    words = f"{what} is up to {bound(error)}, not the {tol:g} asked for, because {cause}."
    return Doubt(f"{words} Raise ‹tol› to accept that.", Kind.ACCURACY, "tol")
