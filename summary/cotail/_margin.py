"""How much of a λ is noise, judged by how much the blocks of its stream differ.

λ is a ratio of counts at the whole stream's thresholds, and each block is one draw of those counts.
So bursts and repeats widen the margin, as long as they are shorter than a block.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cotail._axis import Axis
from cotail._estimate import Estimate
from cotail._grid import Grid
from cotail._keys import Floats, Ints

_FEWEST_BLOCKS = 4


class Edge(NamedTuple):
    """Where a tail begins on one axis."""

    value: float
    high: bool


def margin(estimate: Estimate, blocks: Sequence[Grid], k: float, x: Edge, y: Edge) -> float | None:
    """Half the width of a 95% confidence interval, or None if the blocks are too few."""
    counts = [block.count for block in blocks]
    count, starts = np.concatenate(counts), _starts(counts)
    sizes = np.add.reduceat(count, starts).astype(np.float64)
    draws = sizes.sum() ** 2 / (sizes**2).sum()  # Blocks of unequal size count for less.
    if round(draws) < _FEWEST_BLOCKS:
        return None

    in_x = _shares([b.x for b in blocks], [b.row for b in blocks], k, x)
    in_y = _shares([b.y for b in blocks], [b.col for b in blocks], k, y)
    both = np.add.reduceat(in_x * in_y * count, starts)
    either = np.add.reduceat((in_x + in_y) / 2 * count, starts)
    # The jackknife: how far the ratio moves if each block in turn is left out.
    residuals = both - both.sum() / either.sum() * either
    moves = residuals / np.maximum(either.sum() - either, 0.5)
    spread = math.sqrt((moves**2).sum() * (draws - 1) / draws)
    summary_error = max(estimate.value - estimate.low, estimate.high - estimate.value)
    return min(float(_student(draws - 1) * max(spread, estimate.stderr) + summary_error), 1)


def _shares(
    axes: Sequence[Axis], cells: Sequence[NDArray[np.integer]], k: float, edge: Edge
) -> Floats:
    """The share in the tail of each entry of the tables. Values on the edge split what is left."""
    lo, hi, weight = (
        np.concatenate([getattr(axis, name) for axis in axes]) for name in ("lo", "hi", "weight")
    )
    every_cell, outwards = Axis(lo, hi, weight), math.inf if edge.high else -math.inf
    _, reaching, _ = every_cell.beyond(edge.value, high=edge.high)
    _, past, _ = every_cell.beyond(math.nextafter(edge.value, outwards), high=edge.high)
    past *= edge.value != outwards
    if on_edge := (reaching - past) @ weight:
        past += (reaching - past) * np.clip((k - past @ weight) / on_edge, 0, 1)
    places = np.concatenate(cells) + np.repeat(_starts(axes), list(map(len, cells)))
    return np.asarray(past[places])


def _starts(parts: Sequence[Axis | Ints]) -> Ints:
    return np.cumsum([0, *map(len, parts[:-1])])


def _student(freedom: float) -> float:
    """The 97.5% point of Student's t, by Fisher's series. It is good to 1% from 3 degrees up."""
    return 1.96 + 2.372 / freedom + 2.823 / freedom**2 + 2.556 / freedom**3
