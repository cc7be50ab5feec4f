"""A column of field values as numbers."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import cast

import numpy as np

from cotail_consumer.records.batch import Floats

# Narrower than float(), which also takes "1_0", "nan" and digits of other scripts.
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_PLAIN = re.compile(r"[0-9.eE+-]*")
_HEX = re.compile(r"0[xX][0-9a-fA-F]+")


def to_numbers(column: Sequence[object]) -> Floats:
    """NaN marks whatever is no finite number, booleans included."""
    types = set(map(type, column))
    plain_text = types == {str} and _PLAIN.fullmatch("".join(cast(Sequence[str], column)))
    if plain_text or types <= {int, float}:
        with suppress(OverflowError, ValueError):
            numbers = np.array(column, np.float64)
            return np.where(np.isfinite(numbers), numbers, np.nan)
    return np.fromiter(map(to_number, column), np.float64, len(column))


def to_number(value: object) -> float:
    if isinstance(value, str):
        text = value.strip()
        if _DECIMAL.fullmatch(text):
            value = float(text)
        elif _HEX.fullmatch(text):
            value = int(text, 16)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return math.nan
    try:
        return float(value) if math.isfinite(value) else math.nan
    except OverflowError:
        return math.nan


def is_number(value: object) -> bool:
    return not math.isnan(to_number(value))
