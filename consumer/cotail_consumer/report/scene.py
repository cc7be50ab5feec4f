"""What a picture of findings shows: the history as a cloud, and the edge of the usual.

The cloud comes from the history's summary, so no pair has to be kept.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np

from cotail import CopulaSummary
from cotail_consumer.common.arrays import Floats
from cotail_consumer.config.hosts import Signal
from cotail_consumer.config.model import duration_text
from cotail_consumer.findings.rule import Standard
from cotail_consumer.findings.watch import Watch
from cotail_consumer.report import finding_words


class Cloud(NamedTuple):
    x_edges: Floats
    y_edges: Floats
    counts: Floats  # by x and then y

    @classmethod
    def of(cls, summary: CopulaSummary, bins: int) -> Self:
        if not summary.count:
            return cls(np.zeros(0), np.zeros(0), np.zeros((0, 0)))
        x_edges, y_edges = _bin_edges(summary, "x", bins), _bin_edges(summary, "y", bins)
        return cls(x_edges, y_edges, counts_in(summary, x_edges, y_edges))

    def ranges(self, xs: Sequence[float], ys: Sequence[float]) -> list[tuple[float, float]]:
        """Of two axes that have room for the cloud and for these points."""
        both = ([*self.x_edges, *xs] or [1], [*self.y_edges, *ys] or [1])
        return [(max(min(values), 1) / 1.5, min(6 * max(values), 1e300)) for values in both]


def counts_in(summary: CopulaSummary, x_edges: Floats, y_edges: Floats) -> Floats:
    """About how many pairs lie in each bin. The first bins also take all values below them."""
    xs, ys = ([-math.inf, *edges[1:]] for edges in (x_edges, y_edges))
    beyond = np.array([[summary.exceedance(x, y).value for y in ys] for x in xs])
    counts: Floats = np.diff(np.diff(beyond, axis=0), axis=1) * summary.count
    return counts


def factors_on_a_grid(standard: Standard, key: str, xs: Floats, ys: Floats) -> Floats:
    """By y and then x."""
    x, y = (grid.ravel() for grid in np.meshgrid(xs, ys))
    return np.nan_to_num(standard.factors(x, y, key)[0]).reshape(len(ys), len(xs))


def titles(watch: Watch, signal: Signal) -> list[str]:
    span = duration_text(watch.pair.rule.period if signal.is_slow else watch.every)
    return [f"{things} in {span}" for things in finding_words.axes(signal, watch.pair)]


def _bin_edges(summary: CopulaSummary, axis: Literal["x", "y"], bins: int) -> Floats:
    """Whole numbers, so that small counts leave no empty stripes."""
    least, greatest = (min(max(summary.quantile(axis, q), 1), 1e299) for q in (0, 1))
    return np.unique(np.floor(np.geomspace(least, 1.05 * greatest + 1.5, bins)))
