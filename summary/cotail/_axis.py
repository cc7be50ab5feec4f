"""The cells of one axis.

A cell is an aligned interval of keys with a weight; a cell of one key is an atom. The wider
cells over any key weigh at most 2ε times its distance in ranks from the nearer end, and nothing
within `EXACT` ranks of it. At ε = 0.02, rank 5,000 is thus known to within 200.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotail._keys import Floats, Ints, Keys, enclosing, locate, to_keys, to_values

EXACT = 100

# What no ε can combine: the atoms at both ends, and two intervals for each bit between them.
FEWEST_CELLS = 2 * EXACT + 2 * 64

# Below this many distinct values, thinning a batch costs more than it saves.
_THIN_ABOVE = 8192


class Membership(NamedTuple):
    """What share of each cell's weight lies in a tail."""

    least: Floats
    likely: Floats
    most: Floats
    unplaced: float  # The tail's size, less the weight that is surely in it.
    tied: float


@dataclass(frozen=True, eq=False)
class Axis:
    """Distinct cells [lo, hi], sorted by `lo` and then widest first."""

    lo: Keys
    hi: Keys
    weight: Ints

    def __len__(self) -> int:
        return len(self.lo)

    def below(self, keys: Keys) -> Ints:
        """The weight of the cells that end before each key: the least rank that it can have."""
        order = np.argsort(self.hi, kind="stable")
        return _running_total(self.weight[order])[np.searchsorted(self.hi[order], keys)]

    def upto(self, keys: Keys) -> Ints:
        """The weight of the cells that start at or before each key: its greatest rank."""
        return _running_total(self.weight)[np.searchsorted(self.lo, keys, "right")]

    @cached_property
    def _ranks(self) -> tuple[Ints, Ints]:
        """The weight surely before each cell, and perhaps up to its end. Every query needs them."""
        return self.below(self.lo), self.upto(self.hi)

    def membership(self, k: float, *, high: bool) -> Membership:
        """Each cell's share in the tail of the `k` lowest values, or of the `k` highest."""
        weight, atom = self.weight, self.lo == self.hi
        before, through = self._ranks
        if high:
            n = weight.sum()
            before, through = n - through, n - before

        # Tied values share the places at the edge equally. A wide cell is in, out or undecided.
        least = np.where(atom, np.clip((k - (through - weight)) / weight, 0, 1), through <= k)
        most = np.where(atom, np.clip((k - before) / weight, 0, 1), before < k)

        # Guess from each cell's range of ranks, then stretch the guesses until they fill the tail.
        likely = np.clip((k - before) / (through - before), least, most)
        excess = (likely * weight).sum() - k
        room = likely - least if excess > 0 else most - likely
        if total_room := (room * weight).sum():
            likely -= room * (excess / total_room)

        split = atom & (weight > 1) & (most > 0) & (least < 1)
        return Membership(
            least,
            likely,
            most,
            unplaced=max(k - float((least * weight).sum()), 0.0),
            tied=min(float((likely * weight)[split].max(initial=0)) / k, 1.0),
        )

    def beyond(self, value: float, *, high: bool) -> tuple[Floats, Floats, Floats]:
        """The least, likely and greatest share of each cell that is at this value or past it."""
        key = to_keys(np.array([value]))
        if high:
            whole, some, inside = self.lo >= key, self.hi >= key, self.hi - key
        else:
            whole, some, inside = self.hi <= key, self.lo <= key, key - self.lo
        evenly_spread = (inside + 1.0) / (self.hi - self.lo + 1.0)
        least, most = whole.astype(np.float64), some.astype(np.float64)
        return least, np.clip(evenly_spread, least, most), most

    def value_at(self, rank: int) -> float:
        """The value with this rank, counted from 1, as nearly as the cells know it."""
        ends = np.argsort(self.hi, kind="stable")
        first = self.lo[np.searchsorted(np.cumsum(self.weight), [rank])]
        last = self.hi[ends[np.searchsorted(np.cumsum(self.weight[ends]), [rank])]]
        lowest, highest = float(to_values(first)[0]), float(to_values(last)[0])
        if lowest == highest:
            return lowest
        # Every value between the two keeps the promise; interpolating only improves the guess.
        before, through = int(self.below(first)[0]), int(self.upto(last)[0])
        share = (rank - 0.5 - before) / (through - before)
        return min(max(lowest * (1 - share) + highest * share, lowest), highest)


def of_values(values: Floats, epsilon: float) -> tuple[Axis, NDArray[np.integer]]:
    """The axis of a batch, and the cell of each value."""
    keys = to_keys(np.sort(values))
    starts = np.flatnonzero(_changes(keys))
    if len(starts) > _THIN_ABOVE:
        # Finer than needed, so that these cells fit inside those of the summary that they join.
        starts = _thin(keys, epsilon / 4)
    weight = np.diff(starts, append=len(keys))
    firsts, lasts = keys[starts], keys[starts + weight - 1]
    return Axis(*enclosing(firsts, lasts), weight), locate(to_keys(values), firsts, lasts)


def union(axes: Sequence[Axis], epsilon: float) -> tuple[Axis, list[Ints]]:
    """Merge axes, combining cells as far as ε allows. Also say where each axis's cells went."""
    lo = np.concatenate([axis.lo for axis in axes])
    hi = np.concatenate([axis.hi for axis in axes])
    weight = np.concatenate([axis.weight for axis in axes])
    order = np.lexsort((~hi, lo))

    distinct, first_move = _collapse(lo[order], hi[order], weight[order])
    combined, second_move = _collapse(*_widened(distinct, epsilon), distinct.weight)

    moves = np.empty_like(order)
    moves[order] = second_move[first_move]
    return combined, np.split(moves, np.cumsum([len(axis) for axis in axes[:-1]], dtype=int))


def _fits(before: Ints, after: Ints, n: int, epsilon: float) -> NDArray[np.bool_]:
    """May an interval be one cell, with this much weight wholly before it and wholly after?"""
    margin = np.minimum(before, after)
    return (n - before - after <= 2 * epsilon * margin) & (margin >= EXACT)


def _widened(axis: Axis, epsilon: float) -> tuple[Keys, Keys]:
    """For each cell, the outermost interval around it that may be one cell, or else itself."""
    n = int(axis.weight.sum())
    lo, hi = enclosing(axis.lo[:-1], np.maximum(axis.hi[:-1], axis.hi[1:]))
    fits = _fits(axis.below(lo), n - axis.upto(hi), n, epsilon)
    if not fits.any():
        return axis.lo, axis.hi

    order = np.lexsort((~hi[fits], lo[fits]))
    lo, hi = lo[fits][order], hi[fits][order]
    outermost = _changes(np.maximum.accumulate(hi))
    lo, hi = lo[outermost], hi[outermost]

    host = np.maximum(np.searchsorted(lo, axis.lo, "right") - 1, 0)
    hosted = (lo[host] <= axis.lo) & (axis.hi <= hi[host])
    return np.where(hosted, lo[host], axis.lo), np.where(hosted, hi[host], axis.hi)


def _collapse(lo: Keys, hi: Keys, weight: Ints) -> tuple[Axis, Ints]:
    """Add up equal neighbours among sorted cells, and say where each cell went."""
    new = _changes(lo) | _changes(hi)
    return Axis(lo[new], hi[new], np.add.reduceat(weight, np.flatnonzero(new))), np.cumsum(new) - 1


def _thin(keys: Keys, epsilon: float) -> Ints:
    """Cut sorted keys into runs that may each be one cell, by halving intervals until they fit."""
    n = len(keys)
    start, stop = np.array([0]), np.array([n])
    cuts = [start]
    while len(start):
        lo, hi = enclosing(keys[start], keys[stop - 1])
        heavy = (lo < hi) & ~_fits(start, n - stop, n, epsilon)
        middle = np.searchsorted(keys, (lo + (hi - lo) // 2)[heavy], "right")
        start, stop = np.concatenate([start[heavy], middle]), np.concatenate([middle, stop[heavy]])
        cuts.append(middle)
    return np.sort(np.concatenate(cuts))


def _changes(keys: Keys) -> NDArray[np.bool_]:
    """Which keys differ from the one before. The first does."""
    return np.concatenate([[True], keys[1:] != keys[:-1]])


def _running_total(weight: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(weight)])
