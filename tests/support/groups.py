"""A group-by in plain Python, with exact arithmetic. It shares no code with the rollups."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from cotail import CopulaSummary

# So fine that a summary of some thousand pairs holds each of them as it is.
LOSSLESS = 1e-6

FUNCTIONS = {
    "count": len,
    "sum": lambda rows: sum(Fraction(value) for (value,) in rows),
    "mean": lambda rows: FUNCTIONS["sum"](rows) / len(rows),
    "max": lambda rows: max(rows)[0],
    "min": lambda rows: min(rows)[0],
    "distinct": lambda rows: len(set(rows)),
}


def group_by(records, every, x, y, key=None):
    """{(start, key): (x, y)} of records whose `time` is exact, as a Fraction or an int is."""
    groups = defaultdict(list)
    for record in records:
        groups[record["time"] // every * every, record.get(key, "")].append(record)
    pairs = {cell: (_value(x, rows), _value(y, rows)) for cell, rows in sorted(groups.items())}
    return {cell: pair for cell, pair in pairs.items() if None not in pair}


def columns(pairs):
    return np.array(list(pairs.values())).reshape(-1, 2).T


def lossless(pairs):
    """Bytes that only a summary of exactly these pairs has."""
    summary = CopulaSummary(LOSSLESS)
    summary.update(*columns(pairs))
    assert summary.epsilon == LOSSLESS
    return summary.to_bytes()


def bare(saved):
    """The summary alone, without what a file or /summary has attached to it."""
    return CopulaSummary.from_bytes(saved).to_bytes() if saved.startswith(b"CoTl") else saved


def _value(expression, records):
    function, _, inside = expression.rstrip(")").partition("(")
    fields = inside.replace(",", " ").split()
    rows = [tuple(r[f] for f in fields) for r in records if all(f in r for f in fields)]
    return float(FUNCTIONS[function](rows)) if rows else None
