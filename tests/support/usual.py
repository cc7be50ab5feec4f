"""What is usual, by its definition, on a whole history. It shares no code with the product."""

import math
from collections import defaultdict
from functools import cache

from support.oracle import TAILS


@cache
def step(value):
    """⌊16 log₂ v⌋, in exact arithmetic."""
    top, bottom = max(float(value), 1.0).as_integer_ratio()
    return (top**16 // bottom**16).bit_length() - 1


def factor(x, y, key, history, tail="upper", others=3, periods=3, regulars=None):
    """`history` holds (x, y, key, period)."""
    x_sign, y_sign = (-sign for sign in TAILS[tail])
    visits = defaultdict(dict)  # the least gap, by key and period
    for past_x, past_y, past_key, period in history:
        gap = max(x_sign * (step(x) - step(past_x)), y_sign * (step(y) - step(past_y)))
        visits[past_key][period] = min(visits[past_key].get(period, math.inf), gap)
    own = visits.pop(key, {})
    gap = min(
        _nth(own.values(), periods),
        _nth((min(each.values()) for each in visits.values()), others),
        _nth((_nth(each.values(), periods) for each in visits.values()), regulars or math.inf),
    )
    return 2 ** (gap / 16) if gap < math.inf else math.nan


def _nth(gaps, n):
    gaps = sorted(gaps)
    return gaps[n - 1] if len(gaps) >= n else math.inf
