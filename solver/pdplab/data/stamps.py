"""Time stamps: how they are told from waits, and the waits between them."""

import math
from decimal import Decimal
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..errors import Doubt, Kind, ModelError
from ..numerics import Array, Flags, Indices

if TYPE_CHECKING:
    from .table import Table

#: By chance, this many different waits come in rising order once in 5,040 recordings.
_FEWEST = 7
#: Standard deviations by which neighbouring gaps must be alike for rising values to pass as sorted waits.
_SORTED_SCORE = 3.0


def only_increase(values: Array) -> bool:
    """Whether the values never fall, and rise too often for that to be chance."""
    gaps = np.diff(values)
    return bool((gaps >= 0).all() and np.count_nonzero(gaps) + 1 >= _FEWEST)


def stamp_doubts(values: Array) -> list[Doubt]:
    """Word of waits that only increase. The gaps between stamps are independent. Those between sorted waits are
    narrow where the law is dense and wide in its tails, so that each is like the next."""
    if not only_increase(values):
        return []
    ranks = centred_ranks(np.diff(np.unique(values)))
    repeated = len(ranks) < len(values) / 2
    if repeated or ranks[1:] @ ranks[:-1] > _SORTED_SCORE * math.sqrt(len(ranks)):
        words = "The values only ever increase. They look like sorted waits, which is no harm."
        return [Doubt(f"{words} If they are time stamps, use their ‹differences›.", Kind.NOTE, "differences")]
    words = "The values only ever increase, so they look like time stamps and not waits."
    return [
        Doubt(f"{words} Use their ‹differences›, unless they are waits that were sorted.", Kind.DATA, "differences")
    ]


def centred_ranks(values: Array) -> Array:
    """Ranks with a mean of 0 and, unless all are tied, a variance of 1."""
    _, which, repeats = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(repeats) - repeats / 2)[which]
    return np.asarray((ranks - ranks.mean()) / (ranks.std() or 1))


def waits_between(table: "Table", stamps: Array, rows: Indices, absent: Flags) -> tuple[Array, Indices, list[Doubt]]:
    """The differences of the `stamps` in some `rows`, and the row at which each ends. None spans an `absent` stamp."""
    # In decimals, as they were written: in binary, a late stamp's rounding would show in a short wait.
    waits = np.array([float(end - start) for start, end in pairwise(map(Decimal, map(repr, stamps.tolist())))])
    ends, notes = rows[1:], []
    if (waits < 0).any():
        raise ModelError(
            f"{table.places(table.lines[ends[waits < 0]])}: the value is below the one before, which a time stamp "
            "cannot be. Put the stamps in order, keep the rows of one recording, or do without `differences`."
        )
    whole = np.diff(np.cumsum(absent)[rows]) == 0
    if not whole.any():
        raise ModelError("`differences` needs two time stamps in a row.")
    if not whole.all():
        words = f"{(~whole).sum():,} difference(s) would span a missing time stamp, and were left out."
        notes.append(Doubt(words, Kind.NOTE))
    if (np.diff(rows)[whole] > 1).any():
        words = "Each difference is between two of the rows that were kept, and spans any others between them."
        notes.append(Doubt(words, Kind.NOTE))
    return waits[whole], ends[whole], notes
