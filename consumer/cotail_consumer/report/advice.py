"""What a summary says in words: which level to use, and which tails ties decide."""

from collections.abc import Sequence

from cotail import CopulaSummary, _levels
from cotail_consumer.config.model import TAILS
from cotail_consumer.report.figures import (
    THINNEST_TAIL,
    Figures,
    Row,
    level_label,
    reportable,
    sides,
)

_WIDEST_LEVEL = 0.5


def curves(summary: CopulaSummary) -> dict[str, list[Row]]:
    """Each tail's λ at round levels, from the thinnest that can be reported up to a half."""
    levels = reportable(
        (level for level in _levels.LADDER if level <= _WIDEST_LEVEL), summary.count
    )
    rows = Figures.of(summary, levels).rows
    return {tail: [row for row in rows if row.tail == tail] for tail in TAILS}


def plateau(curve: Sequence[Row]) -> list[Row]:
    """The flat stretch, whose middle is the level to use. It may be empty."""
    rows = _candidates(curve)
    flat = _levels.plateau([row.level for row in rows], [row.estimate for row in rows])
    return [row for row in rows if row.level in flat]


def verdict(curve: Sequence[Row]) -> str:
    """One sentence on how to read a tail."""
    rows = _candidates(curve)
    if flat := plateau(curve):
        middle = flat[len(flat) // 2]
        return (
            f"use level {level_label(middle.level)}, where λ is {middle.estimate.value:.2f}. "
            f"It is flat from {level_label(flat[0].level)} to {level_label(flat[-1].level)}."
        )
    if len(rows) < _levels.STEPS:
        return "too few pairs to tell whether λ settles."
    if 2 * (tied := sum(row.mostly_ties for row in rows)) > len(rows):
        return f"ties decide it at {tied} of {len(rows)} levels, so λ says little."
    if not any(row.is_above_chance for row in rows):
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


def _candidates(curve: Sequence[Row]) -> list[Row]:
    return [row for row in curve if row.level in _levels.candidates(round(row.k / row.level))]
