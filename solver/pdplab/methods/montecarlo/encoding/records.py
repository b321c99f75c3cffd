"""A model and its paths as plain records, which is all that the kernels see."""

from typing import Any, NamedTuple

import numpy as np

from ....numerics import Array, inner


def record(reals: str = "", integers: str = "", flags: str = "", seeds: str = "") -> Any:
    kinds = {np.uint64: seeds, np.float64: reals, np.int32: integers, np.bool_: flags}
    fields = np.dtype([(name, kind) for kind, names in kinds.items() for name in names.split()], align=True)
    return np.dtype((np.record, fields))  # Its fields are attributes in plain Python too.


#: What an end does. X has blown up if it gets to an OPEN one, which is at ±FAR.
WALL, EXIT, RING, NO_RULE, OPEN = range(5)
FAR = 1e150

#: The ends and their rules; the width of where X mostly is; the accuracy of a step; the sources of the start; and the
#: extremes that X has reached. `branches` counts those in use, if they are followed and not drawn.
#:
#: An end that moves has a program as its `motion`. A step with noise lets its formulas `change` by this part. Where no
#: step that is worth taking in a typical `stay` would do, the time is added to `unresolved`.
SETUP = record(
    "low high width t_end accuracy lowest highest least_weight change stay unresolved",
    "left right start_state start_place branches low_motion high_motion",
    "moving",
)
#: Its `drift` is offset + slope·x if it is `affine`, and is `driven` if it depends on the time; equal drifts have
#: one `group`. Its events run from `first` up to `last`, and `rate` is the sum of their rates unless one is `varying`.
#: `wait` and `first_wait` are sources. It is `gaussian` if it is affine and its `noise` is a constant.
STATE = record(
    "offset slope rate", "drift noise group wait first_wait first last", "affine driven varying aging gaussian"
)
#: `rate`, `jump` and `motion` are programs, and `next` and `draw` sources; each is −1 if there is none, and `level`
#: NaN. Shares that vary have their programs in `Encoded.shares`, from `shares` on.
EVENT = record("level", "direction rate next shares jump draw motion")

#: What a path does next. Each of the first five is one random choice.
PICK_STATE, PICK_PLACE, PICK_NEXT, PICK_WAIT, PICK_DRAW, LAND, PLAN, FLY, GONE, DROPPED = range(10)
#: Why a flight ends. A STOP is a level or an edge. MEETS + n is the threshold number n, in `thresholds`.
GO_ON, WAIT_ENDS, RATE_FIRES, STOP, MEETS = range(5)

#: A path is its present flight, the stretch between two events or of one step. It starts from `x` at the time `since`
#: and the age `age`, lasts for `span`, and gets `to` a place when it `ends`. Its course is `c0` to `c3`: a polynomial
#: over one `step`, or a closed form if that is 0. `trial` is the next step to try.
#:
#: Its wait is `due` to end at a time. A rate fires when the `hazard_integral` of all the rates gets to the `threshold`,
#: a draw from Exp(1). Adding `winding` to x gives how far it has gone. `checked` is the time when `moves` was last 0.
#: X is `stuck` on a jump of its drift or within rounding of a fixed point, and `held` if it rests for any reason.
#:
#: The `discrete` flags say what can take only a countable set of values, and so find the point masses: the whole path,
#: the present x and t, the time when the wait is due, and x at each age.
#:
#: `node` is its branch in the tree of discrete histories, or −1. A branch has a `weight`, which leaves out the chance
#: of outliving the source for which it is `waiting`.
PATH = record(
    "ends since x step c0 c1 c2 c3 to span age trial due hazard_integral threshold winding checked weight",
    "phase state outcome event moves node waiting",
    "discrete_path discrete_x discrete_t discrete_due discrete_by_age stuck held jumped switched",
    "seed",
)
#: A branch is followed `until` a time, when it is dropped or splits into those from `children` on.
NODE = record("until", "children")

#: How a path counts in a frame.
CONTINUOUS, ATOM, LEFT_BY_LOW, LEFT_BY_HIGH, ABSENT = range(5)

FINE, BAD_DRIFT, BAD_RATE, BAD_SHARES, BAD_JUMP, DRIFTS_OUT, JUMPS_OUT, ZENO, STALLS, BAD_NOISE = range(10)
FAULT = record("x t age value", "kind state event")


class Encoded(NamedTuple):
    setup: Any
    states: Any
    events: Any
    shares: Any
    code: Any
    values: Array
    sources: Any
    pool: Array
    #: The edges of the panels on which all formulas are smooth, in x, in time and in age. Each starts and ends with
    #: two that are beyond all reach.
    places: Array
    times: Array
    ages: Array
    #: Room for the drift and the rate at each stage of a step, and for the first fault.
    stages: Array
    fault: Any


class Snapshot(NamedTuple):
    """Each path at one time: its place, its state, how it counts, and its weight (none for a sample)."""

    x: Array
    state: Any
    mark: Any
    weight: Array


def empty_snapshot(paths: int, weighted: bool = False) -> Snapshot:
    return Snapshot(
        np.zeros(paths), np.zeros(paths, np.int16), np.zeros(paths, np.int8), np.zeros(paths if weighted else 0)
    )


@inner
def fail(faults: Any, kind: int, path: Any, event: int, value: float) -> None:
    fault = faults[0]
    fault.kind, fault.state, fault.event = kind, path.state, event
    fault.x, fault.t, fault.age, fault.value = path.x, path.since, path.age, value
