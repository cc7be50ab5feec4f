"""Checks of what callers pass in. Each raises `ValueError`, and names the argument."""

import math
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cotail._keys import Floats, Ints

NUMBER = (float, int, np.floating, np.integer)

# Whether each tail takes the high end of x, and of y.
TAILS = {
    "upper": (True, True),
    "lower": (False, False),
    "high_low": (True, False),
    "low_high": (False, True),
}


def high_ends(tail: str) -> tuple[bool, bool]:
    if tail not in TAILS:
        raise ValueError(f"tail must be one of {', '.join(TAILS)}, not {tail!r}")
    return TAILS[tail]


def as_number(name: str, value: object) -> float:
    if not isinstance(value, NUMBER):
        raise ValueError(f"{name} must be one real number, not {type(value).__name__}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a 64-bit float") from None
    if math.isnan(number):
        raise ValueError(f"{name} is NaN, which has no rank")
    return number


def as_column(name: str, values: ArrayLike) -> Floats:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values, which have no rank")
    column = np.atleast_1d(np.asarray(values))
    if column.ndim > 1:
        raise ValueError(f"{name} must have one dimension, not the shape {column.shape}")
    # numpy would parse text, drop imaginary parts and count dates from 1970, all in silence.
    if column.dtype.kind not in "biufO":
        raise ValueError(f"{name} must hold real numbers, not {column.dtype}")
    try:
        column = column.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None
    if np.count_nonzero(missing := np.isnan(column)):  # Quicker than any() on a few values.
        raise ValueError(f"{name}[{missing.argmax()}] is NaN, which has no rank")
    return column


def as_setting(name: str, value: object, most: int) -> int:
    if not _is_integer(value) or not 1 <= value <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, not {value!r}")
    return int(value)


def as_names(name: str, values: ArrayLike, length: int) -> list[str]:
    """Text as it is, and integers in decimal. One value stands for all."""
    # As objects, since numpy would make text of a NaN among strings, and cut a trailing NUL off.
    items = _one_or_all(name, values, length, object).tolist()
    if set(map(type, items)) == {str}:
        return list(items)
    for at, item in enumerate(items):
        if not isinstance(item, str) and not _is_integer(item):
            raise ValueError(f"{name}[{at}] must be text or an integer, not {item!r}")
    return list(map(str, items))


def as_integers(name: str, values: ArrayLike, length: int) -> Ints:
    """One value stands for all. Floats will do if they are whole, as `times // 3600` is."""
    column = _one_or_all(name, values, length)
    if column.dtype.kind == "O":
        column = np.array(column.tolist())
    if column.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold 64-bit integers, not {column.dtype}")
    with np.errstate(invalid="ignore"):
        integers = column.astype(np.int64)
    if (changed := integers != column).any():
        at = changed.argmax()
        raise ValueError(f"{name}[{at}] must be a 64-bit integer, not {column[at]}")
    return integers


def _one_or_all(
    name: str, values: ArrayLike, length: int, dtype: type | None = None
) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values")
    column = np.asarray(values, dtype)
    if column.shape not in ((), (length,)):
        raise ValueError(f"{name} must be one value or {length}, not of the shape {column.shape}")
    return np.broadcast_to(column, length)


def _is_integer(value: object) -> TypeGuard[int]:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
