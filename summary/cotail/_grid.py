"""The grid: the cells of two axes, and a sparse table of the pairs in each x cell and y cell.

In a tail of k pairs each axis leaves at most 2εk of its weight unplaced, so the bounds on a
corner's count are at most 4εk apart. Grids never change, so summaries can share them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cotail import _axis
from cotail._axis import Axis
from cotail._keys import Floats, Ints
from cotail._store import Corner

# Counting in a dense table beats sorting until it has this many places for each entry.
_DENSE_UP_TO = 24


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    """`count[i]` pairs lie in cell `row[i]` of x and cell `col[i]` of y. `merge` sorts by row."""

    x: Axis
    y: Axis
    row: NDArray[np.integer]
    col: NDArray[np.integer]
    count: Ints

    @property
    def cells(self) -> int:
        """The number of cells on the longer axis."""
        return max(len(self.x), len(self.y))

    def corner(self, kx: float, ky: float, *, x_high: bool, y_high: bool) -> Corner:
        a, b = self.x.membership(kx, high=x_high), self.y.membership(ky, high=y_high)
        reached = np.flatnonzero(a.most > 0).astype(self.row.dtype)
        start = np.searchsorted(self.row, reached[0])
        stop = np.searchsorted(self.row, reached[-1], "right")
        near = start + np.flatnonzero((b.most > 0)[self.col[start:stop]])
        row, col, count = self.row[near], self.col[near], self.count[near]

        def total(x_share: Floats, y_share: Floats) -> float:
            return min(float((x_share[row] * y_share[col] * count).sum()), kx, ky)

        low = total(a.least, b.least)
        high = min(total(a.most, b.most), low + a.unplaced + b.unplaced)
        likely = min(max(total(a.likely, b.likely), low), high)
        return Corner(low, likely, high, max(a.tied, b.tied))

    def beyond(self, x: float, y: float, *, x_high: bool, y_high: bool) -> Corner:
        shares = zip(self.x.beyond(x, high=x_high), self.y.beyond(y, high=y_high), strict=True)
        low, likely, high = (
            float((a[self.row] * b[self.col] * self.count).sum()) for a, b in shares
        )
        return Corner(low, min(max(likely, low), high), high, tied=0.0)


def of_pairs(x: Floats, y: Floats, epsilon: float) -> Grid:
    """The grid of a batch, with an entry for each pair. `merge` makes it small."""
    x_axis, row = _axis.of_values(x, epsilon)
    y_axis, col = _axis.of_values(y, epsilon)
    return Grid(x_axis, y_axis, row, col, np.ones(len(x), np.int64))


def merge(grids: Sequence[Grid], epsilon: float) -> Grid:
    """The εu merge: unite the cells, combine them, and add up the tables."""
    x, row_moves = _axis.union([grid.x for grid in grids], epsilon)
    y, col_moves = _axis.union([grid.y for grid in grids], epsilon)
    places = [
        (rows * len(y))[grid.row] + cols[grid.col]
        for grid, rows, cols in zip(grids, row_moves, col_moves, strict=True)
    ]
    counts = [grid.count for grid in grids]
    place, count = _add_up(np.concatenate(places), np.concatenate(counts), len(x) * len(y))
    row, col = np.divmod(place, len(y))
    return Grid(x, y, row.astype(np.int32), col.astype(np.int32), count)


def _add_up(place: Ints, count: Ints, places: int) -> tuple[Ints, Ints]:
    """The distinct places in order, each with the sum of its counts."""
    if places <= _DENSE_UP_TO * len(place):
        table = np.zeros(places, np.int64)
        np.add.at(table, place, count)
        filled = np.flatnonzero(table != 0)
        return filled, table[filled]
    order = np.argsort(place, kind="stable")  # Quick on the sorted runs that tables are.
    place = place[order]
    starts = np.flatnonzero(np.diff(place, prepend=-1))
    return place[starts], np.add.reduceat(count[order], starts)
