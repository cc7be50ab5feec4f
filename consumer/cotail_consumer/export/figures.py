"""What is published about one summary."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, Self

from cotail import CopulaSummary, Estimate

TAILS = ("upper", "lower", "high_low", "low_high")

_AXES: tuple[Literal["x", "y"], ...] = ("x", "y")
_THINNEST_TAIL = 10


@dataclass(frozen=True)
class Figures:
    pairs: int
    epsilon: float
    estimates: Mapping[tuple[str, float], Estimate]  # by tail and level

    @classmethod
    def of(cls, summary: CopulaSummary, levels: Iterable[float]) -> Self:
        estimates = {
            (tail, level): summary.tail_dependence(tail, level=level)
            for level in reportable(levels, summary.count)
            for tail in TAILS
        }
        return cls(summary.count, summary.epsilon, estimates)


def thresholds(
    summary: CopulaSummary, levels: Iterable[float]
) -> dict[tuple[str, str, float], float]:
    """Where each tail begins, by axis, side and level."""
    return {
        (axis, side, level): summary.quantile(axis, q)
        for level in reportable(levels, summary.count)
        for axis in _AXES
        for side, q in (("low", level), ("high", 1 - level))
    }


def reportable(levels: Iterable[float], pairs: int) -> list[float]:
    """The levels whose tails are not too thin to mean anything."""
    return [level for level in levels if round(level * pairs, 9) >= _THINNEST_TAIL]
