"""From a batch of records to one pair's columns. Each record is taken, rejected or ignored."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cotail_consumer.config.model import MESSAGE_KEY, Pair
from cotail_consumer.records.batch import Batch, Floats, Indices, Reason, Rejection
from cotail_consumer.records.labels import Labels, to_labels, to_texts
from cotail_consumer.records.numbers import to_numbers
from cotail_consumer.records.times import to_times


@dataclass(frozen=True)
class Points:
    """Pairs of values, each with its time and perhaps a key."""

    x: Floats
    y: Floats
    time: Floats
    keys: Labels | None = None

    def __len__(self) -> int:
        return len(self.x)

    def take(self, which: Indices | NDArray[np.bool_]) -> Self:
        keys = self.keys and Labels(self.keys.names, self.keys.code[which])
        return type(self)(self.x[which], self.y[which], self.time[which], keys)


@dataclass(frozen=True)
class Extract:
    points: Points
    rejected: list[Rejection]
    ignored: int  # left out by `where`
    untimed: int  # taken at their message's time, for want of a readable one of their own


def extract(
    pair: Pair, batch: Batch, message_times: Floats, message_keys: Sequence[object] = ()
) -> Extract:
    wanted = np.ones(len(batch.message), np.bool_)
    for field, allowed in pair.where.items():
        texts, code = to_texts(batch.columns[field])
        wanted &= np.array([text in allowed for text in texts], np.bool_)[code]

    x, y = to_numbers(batch.columns[pair.x]), to_numbers(batch.columns[pair.y])
    good = wanted & ~np.isnan(x) & ~np.isnan(y)
    rejected = [
        _rejection(batch, pair.x if np.isnan(x[at]) else pair.y, at)
        for at in np.flatnonzero(wanted & ~good).tolist()
    ]

    time, untimed = message_times[batch.message], 0
    if pair.time:
        own_time = to_times(batch.columns[pair.time])
        # A router's clock may be far ahead, but no record is made after its message.
        time, untimed = np.fmin(own_time, time), int(np.isnan(own_time[good]).sum())

    keys = None
    if pair.key == MESSAGE_KEY:
        names, code = to_labels(message_keys)
        keys = Labels(names, code[batch.message])
    elif pair.key:
        keys = to_labels(batch.columns[pair.key])

    points = Points(x, y, time, keys).take(good)
    return Extract(points, [*batch.unreadable, *rejected], int((~wanted).sum()), untimed)


def _rejection(batch: Batch, field: str, at: int) -> Rejection:
    message, value = int(batch.message[at]), batch.columns[field][at]
    if value is None:
        return Rejection(message, Reason.MISSING_FIELD, f"it has no {field!r}")
    return Rejection(message, Reason.NOT_A_NUMBER, f"{field!r} is {reprlib.repr(value)}")
