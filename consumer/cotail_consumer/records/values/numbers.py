"""Field values as numbers."""

import math
import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cotail_consumer.common.arrays import Floats
from cotail_consumer.records.values.columns import DIGITS, Column, has_only, is_text, respelled
from cotail_consumer.records.values.labels import text_of

JSON_NUMBER = r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]{1,2})?"

# Narrower than float(), which also takes "1_0", "nan" and digits of other scripts.
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_HEX = re.compile(r"0[xX][0-9a-fA-F]{1,255}")
_SCALED = re.compile(r"([0-9]+(?:\.[0-9]+)?) *([MGT])")  # as nfdump writes a million and up
_POWERS = {"M": 6, "G": 9, "T": 12}
_AVRO_UNION = re.compile(r'\{"(?:int|long|float|double)":"?([^"]*)"?\}')  # as Avro's JSON has it


def to_numbers(column: Column) -> Floats:
    """The column as floats, with NaN for all that is not a finite number, booleans included."""
    if (numbers := all_numbers(column)) is not None:
        return numbers
    # Mostly few cells are odd, and only those need Python.
    is_whole = np.asarray(pc.ascii_is_decimal(column).fill_null(False))
    numbers = to_numbers(pc.if_else(is_whole, column, None).cast(pa.float64()))
    numbers[~is_whole] = to_numbers(respelled(column.filter(~is_whole), to_number))
    return numbers


def all_numbers(column: Column) -> Floats | None:
    """The same, or None if the column has text that is not a plain number."""
    if not is_text(column) or has_only(column, DIGITS + b".eE+-"):
        with suppress(pa.ArrowInvalid):
            numbers = np.asarray(column.cast(pa.float64(), safe=False))
            return np.where(np.isinf(numbers), np.nan, numbers)
    return None


def to_number(value: object) -> float:
    text = text_of(value).strip()
    if union := _AVRO_UNION.fullmatch(text):
        text = union[1]
    if _HEX.fullmatch(text):
        return float(int(text, 16))
    if scaled := _SCALED.fullmatch(text):
        text = f"{scaled[1]}e{_POWERS[scaled[2]]}"  # 1.1 × 10⁹ would not be whole.
    return number if _DECIMAL.fullmatch(text) and math.isfinite(number := float(text)) else math.nan


def is_number(value: object) -> bool:
    return not math.isnan(to_number(value))


def is_scaled(text: str) -> bool:
    return bool(_SCALED.fullmatch(text))
