"""A column of field values as numbers."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import compress, count
from types import NoneType
from typing import Any, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from cotail_consumer.records.batch import Column, Floats

# Narrower than float(), which also takes "1_0", "nan" and digits of other scripts.
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_PLAIN = re.compile(r"[0-9.eE+-]*")
_HEX = re.compile(r"0[xX][0-9a-fA-F]+")
_SCALED = re.compile(r"([0-9]+(?:\.[0-9]+)?) *([MGT])")  # as nfdump writes a million and up
_POWERS = {"M": 6, "G": 9, "T": 12}
_AVRO_BRANCHES = {"int", "long", "float", "double"}
_NATIVE = {int, float, NoneType}  # numpy converts these as we would


@dataclass(frozen=True)
class ReadNumbers(Sequence[object]):
    """A column that has been read as numbers already, with none absent."""

    array: NDArray[np.uint64] | Floats

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, at: Any) -> Any:
        return self.array[at].tolist()

    def __iter__(self) -> Iterator[object]:
        yield from self.array.tolist()


def to_numbers(column: Column) -> Floats:
    """The column as floats, with NaN for all that is not a finite number, booleans included."""
    if isinstance(column, ReadNumbers):
        return column.array.astype(np.float64)
    # The usual column, three times as fast. msgspec cannot look at text with undecoded bytes.
    with suppress(msgspec.ValidationError, UnicodeEncodeError, struct.error):
        whole = struct.pack(f"{len(column)}q", *msgspec.convert(column, list[int]))
        return np.frombuffer(whole, np.int64).astype(np.float64)
    types = set(map(type, column))
    if types == {str}:
        if not _PLAIN.fullmatch("".join(cast(Sequence[str], column))):
            return _one_by_one(column)
    elif odd := types - _NATIVE:
        column = list(column)
        for at in list(compress(count(), map(odd.__contains__, map(type, column)))):
            column[at] = to_number(column[at])
    try:
        numbers = np.fromiter(column, np.float64, len(column))
    except (OverflowError, ValueError):
        return _one_by_one(column)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def to_number(value: object) -> float:
    if isinstance(value, dict) and len(value) == 1 and value.keys() <= _AVRO_BRANCHES:
        (value,) = value.values()  # Avro's JSON writes a union as {"long": 5}.
    if isinstance(value, str):
        value = _from_text(value.strip())
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        with suppress(OverflowError):
            return number if math.isfinite(number := float(value)) else math.nan
    return math.nan


def is_number(value: object) -> bool:
    return not math.isnan(to_number(value))


def is_scaled(text: str) -> bool:
    return bool(_SCALED.fullmatch(text))


def _one_by_one(column: Column) -> Floats:
    return np.fromiter(map(to_number, column), np.float64, len(column))


def _from_text(text: str) -> float | None:
    if _DECIMAL.fullmatch(text):
        return float(text)
    if scaled := _SCALED.fullmatch(text):
        return float(f"{scaled[1]}e{_POWERS[scaled[2]]}")  # 1.1 × 10⁹ would not be whole.
    return int(text, 16) if _HEX.fullmatch(text) else None
