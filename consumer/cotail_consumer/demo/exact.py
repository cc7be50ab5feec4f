"""Tail dependence by keeping every pair and sorting, to check the summaries against."""

import numpy as np

from cotail_consumer.records.batch import Floats

_SIGNS = {"upper": (-1, -1), "lower": (1, 1), "high_low": (-1, 1), "low_high": (1, -1)}


def tail_dependence(x: Floats, y: Floats, tail: str, level: float) -> float:
    k = level * len(x)
    x_sign, y_sign = _SIGNS[tail]
    return float((_shares(x_sign * x, k) * _shares(y_sign * y, k)).sum()) / k


def _shares(values: Floats, k: float) -> Floats:
    """Each value's share in the k lowest places. Those tied at the edge split what is left."""
    edge = np.sort(values)[min(int(k), len(values) - 1)]
    inside, tied = values < edge, values == edge
    shares: Floats = inside + tied * ((k - inside.sum()) / tied.sum())
    return shares
