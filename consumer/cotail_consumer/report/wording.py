"""A row as people read it, the same in the terminal and on the page."""

import math

from cotail_consumer.report.figures import Row, level_label

COLUMNS = ("level", "pairs", "λ", "interval", "by chance", "χ̄")

LEGEND = {
    "λ": "Of the pairs in x's tail, the share that is in y's tail too.",
    "interval": "The exact λ is guaranteed to lie in it.",
    "by chance": "The λ that independent x and y would give.",
    "χ̄": "Near 1, the dependence lasts into the extremes. Lower, it fades; 0 is none.",
    "ties": "Equal values decide most of this tail, so λ says little.",
}


def cells(row: Row) -> tuple[str, ...]:
    level = level_label(float(f"{row.level:.3g}"))
    return (
        level,
        f"{row.k:,.1f}".removesuffix(".0") if row.k >= 1 else f"{row.k:.2g}",
        f"{row.estimate.value:.3f}",
        interval(row.estimate.low, row.estimate.high, 3),
        level,
        "" if row.chi_bar is None else f"{row.chi_bar:z.2f}",
    )


def interval(low: float, high: float, digits: int) -> str:
    """An interval as text. It is rounded outwards, so that it is still guaranteed."""
    if low == high:
        return "exact"
    scale = 10**digits
    low, high = math.floor(round(low * scale, 6)), math.ceil(round(high * scale, 6))
    return f"{low / scale:.{digits}f}–{high / scale:.{digits}f}"


def brief(row: Row) -> str:
    """λ with the farther end of its interval, for a narrow column."""
    value, low, high = row.estimate.value, row.estimate.low, row.estimate.high
    shown = round(value, 2)
    error = math.ceil(round(100 * max(shown - low, high - shown), 6)) / 100
    return "ties" if row.mostly_ties else f"{shown:.2f} ±{error:.2f}"


def size(row: Row) -> str:
    return f"k = {row.k:g}" if row.by_count else f"level {level_label(row.level)}"


def at_most(missed: int) -> str:
    return f"≤ {missed:,}" if missed else "0"
