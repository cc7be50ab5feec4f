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


def factor(x, y, key, history, tail="upper", others=3, periods=3):
    """`history` holds (x, y, key, period)."""
    x_sign, y_sign = (-sign for sign in TAILS[tail])
    own, theirs = defaultdict(list), defaultdict(list)
    for past_x, past_y, past_key, period in history:
        gap = max(x_sign * (step(x) - step(past_x)), y_sign * (step(y) - step(past_y)))
        (own[period] if past_key == key else theirs[past_key]).append(gap)
    gaps = [
        sorted(map(min, visits.values()))[needed - 1]
        for visits, needed in ((own, periods), (theirs, others))
        if len(visits) >= needed
    ]
    return 2 ** (min(gaps) / 16) if gaps else math.nan
