"""What a summary says in words: which level to use, and which tails ties decide."""

from collections.abc import Sequence
from typing import NamedTuple

from cotail import CopulaSummary
from cotail_consumer.config.model import TAILS
from cotail_consumer.report.figures import (
    THINNEST_TAIL,
    Figures,
    Row,
    level_label,
    reportable,
    sides,
)

_LADDER = [float(f"{step}e{power}") for power in range(-12, 0) for step in (1, 1.5, 2, 3, 5, 7)]
_WIDEST_LEVEL = 0.5

# A plateau is five steps of the ladder, a factor of about five in k, over which λ hardly moves.
_STEPS = 5
_FLAT = 0.05
_FEWEST_PAIRS = 20
_STILL_A_TAIL = 0.2


class Plateau(NamedTuple):
    thinnest: float
    widest: float
    middle: Row


def curves(summary: CopulaSummary) -> dict[str, list[Row]]:
    """Each tail's λ at round levels, from the thinnest that can be reported up to a half."""
    levels = reportable((level for level in _LADDER if level <= _WIDEST_LEVEL), summary.count)
    rows = Figures.of(summary, levels).rows
    return {tail: [row for row in rows if row.tail == tail] for tail in TAILS}


def plateau(curve: Sequence[Row]) -> Plateau | None:
    """The flat stretch with the least drift and noise together, in a tail with dependence.

    A thinner tail is nearer the limit but noisier. Where λ stops moving, little is left to gain.
    """
    rows, flat = _candidates(curve), []
    if not _above_chance(rows):
        return None
    for start in range(len(rows) - _STEPS + 1):
        stretch = rows[start : start + _STEPS]
        values, middle = [row.estimate.value for row in stretch], stretch[_STEPS // 2]
        if (drift := max(values) - min(values)) <= _FLAT and not any(
            r.mostly_ties for r in stretch
        ):
            found = Plateau(stretch[0].level, stretch[-1].level, middle)
            flat.append((drift + middle.estimate.stderr, found))
    return min(flat, key=lambda each: each[0])[1] if flat else None


def verdict(curve: Sequence[Row]) -> str:
    """One sentence on how to read a tail."""
    if found := plateau(curve):
        return (
            f"use level {level_label(found.middle.level)}, where λ is "
            f"{found.middle.estimate.value:.2f}. It is flat from {level_label(found.thinnest)} to "
            f"{level_label(found.widest)}."
        )
    rows = _candidates(curve)
    if len(rows) < _STEPS:
        return "too few pairs to tell whether λ settles."
    if 2 * (tied := sum(row.mostly_ties for row in rows)) > len(rows):
        return f"ties decide it at {tied} of {len(rows)} levels, so λ says little."
    if not _above_chance(rows):
        return "no sign of dependence. λ is never clearly above chance."
    return (
        f"no flat stretch. λ goes from {rows[-1].estimate.value:.2f} at level "
        f"{level_label(rows[-1].level)} to {rows[0].estimate.value:.2f} at "
        f"{level_label(rows[0].level)}."
    )


def constant_fields(summary: CopulaSummary, x: str, y: str) -> list[str]:
    """A warning for each field that has only one value."""
    if summary.count < 2:
        return []
    ranges = {
        x: [summary.quantile("x", q) for q in (0, 1)],
        y: [summary.quantile("y", q) for q in (0, 1)],
    }
    return [
        f"{name} is constant, always {least:g}, so it has no tails."
        for name, (least, greatest) in ranges.items()
        if least == greatest
    ]


def thin_tails(pairs: int, levels: Sequence[float], ks: Sequence[float]) -> list[str]:
    """A warning for each size of a tail that was asked for, and has too few pairs."""
    sizes = {f"level {level_label(level)}": round(level * pairs, 9) for level in levels}
    return [
        f"The tail at {size} has too few pairs: {k:.3g} of the {pairs:,}. "
        + ("It has no λ." if k < 1 else f"Under {THINNEST_TAIL}, λ is mostly chance.")
        for size, k in (sizes | {f"k = {k:g}": k for k in ks}).items()
        if k < THINNEST_TAIL
    ]


def meaning(tail: str, x: str, y: str) -> str:
    x_end, y_end = sides(tail)
    return f"{x_end} {x}, {y_end} {y}"


def _above_chance(rows: Sequence[Row]) -> bool:
    return any(row.is_above_chance for row in rows)


def _candidates(curve: Sequence[Row]) -> list[Row]:
    return [row for row in curve if row.k >= _FEWEST_PAIRS and row.level <= _STILL_A_TAIL]
