"""A column of field values as seconds since the epoch."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from cotail_consumer.records.batch import Floats
from cotail_consumer.records.numbers import to_numbers

# 10¹¹ seconds is the year 5138 and 10¹¹ ms is 1973, so a number's size tells its unit.
_UNIT_BEGINS = np.array([1e11, 1e14, 1e17])
_UNITS_IN_A_SECOND = np.array([1, 1e3, 1e6, 1e9])
_LONGEST_TIME = 40


def to_times(column: Sequence[object]) -> Floats:
    """Reads epoch s, ms, µs or ns, and ISO 8601. NaN marks what is unset or no time."""
    numbers = to_numbers(column)
    times: Floats = numbers / _UNITS_IN_A_SECOND[np.searchsorted(_UNIT_BEGINS, numbers, "right")]
    for at in np.flatnonzero(np.isnan(times)).tolist():
        if isinstance(text := column[at], str) and len(text) <= _LONGEST_TIME:
            times[at] = _from_iso(text)
    return np.where(times > 0, times, np.nan)


@lru_cache(maxsize=4096)  # Neighbouring flows often share a time.
def _from_iso(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        return math.nan
    # Not the local zone: workers must agree, wherever they run.
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
