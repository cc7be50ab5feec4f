"""What a decoder makes of a batch of messages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Reason(StrEnum):
    """Why a record gave no pair. These are label values, so they never change."""

    EMPTY = "empty"
    INVALID_UTF8 = "invalid_utf8"
    INVALID_JSON = "invalid_json"
    NOT_AN_OBJECT = "not_an_object"
    MISSING_FIELD = "missing_field"
    NOT_A_NUMBER = "not_a_number"


class Rejection(NamedTuple):
    message: int  # its place in the batch
    reason: Reason
    detail: str


@dataclass(frozen=True)
class Batch:
    """The records that could be read, a column for each field, with None where one is absent."""

    columns: Mapping[str, Sequence[object]]
    message: Indices  # which message held each record; one may hold several
    unreadable: Sequence[Rejection]

    def __len__(self) -> int:
        """The number of records, good and bad."""
        return len(self.message) + len(self.unreadable)
