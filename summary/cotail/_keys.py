"""Floats as integers in the same order, and the aligned power-of-two intervals of those keys.

Any two such intervals are nested or disjoint. That is why summaries made apart line up.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Keys = NDArray[np.uint64]

_SIGN = np.uint64(1 << 63)


def to_keys(values: Floats) -> Keys:
    """Flip the sign bit of a positive float, and every bit of a negative one."""
    bits = (values + 0.0).view(np.int64)  # Adding zero makes -0.0 tie with 0.0.
    flips = (bits >> 63).view(np.uint64)
    flips |= _SIGN
    flips ^= bits.view(np.uint64)
    return flips


def to_values(keys: Keys) -> Floats:
    return np.where(keys >= _SIGN, keys ^ _SIGN, ~keys).view(np.float64) + 0.0


def enclosing(a: Keys, b: Keys) -> tuple[Keys, Keys]:
    """The first and last key of the smallest aligned interval that holds both `a` and `b`."""
    span = a ^ b
    for shift in (1, 2, 4, 8, 16, 32):
        span |= span >> shift
    return a & ~span, a | span
