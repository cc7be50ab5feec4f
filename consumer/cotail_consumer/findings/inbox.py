"""What the rollup partitions report to the judge, until all have passed it.

A report is a released format. A checkpoint holds no waiting point, only the offset from which to
read them again.
"""

from collections.abc import Collection
from typing import NamedTuple

import msgspec
import pyarrow as pa
import pyarrow.compute as pc

from cotail_consumer.common import tables
from cotail_consumer.common.framing import Source, Stored
from cotail_consumer.findings.point_maker import joined

STALLED_AFTER = 60  # seconds without a report, after which a partition is not waited for


class Closed(msgspec.Struct, frozen=True):
    """What a rollup partition has closed of one watch since its last checkpoint."""

    until: float  # It has sent the points of all buckets before this time,
    lost_until: float  # though those before this one may have lacked records.
    basis: float  # when the newest mark that it has read was sent
    sampling_rate: float
    points: bytes | None


class Seed(msgspec.Struct, frozen=True):
    """A pane of a history that each rollup partition kept for itself, in release 0.1.0."""

    name: str
    scaled: bool
    pane: bytes


class Report(Stored, frozen=True):
    sent: float
    number: int  # how many earlier reports had points
    closed: dict[str, Closed]  # by watch
    seeds: list[Seed]


class _Waiting(NamedTuple):
    offset: int
    points: pa.Table


class Inbox:
    """Of one watch."""

    def __init__(self) -> None:
        self._waiting: list[_Waiting] = []
        self._closed: dict[Source, Closed] = {}
        self._woke = 0.0

    @property
    def first_needed(self) -> int | None:
        return min((each.offset for each in self._waiting), default=None)

    @property
    def sampling_rate(self) -> float:
        return max((each.sampling_rate for each in self._closed.values()), default=1)

    def add(self, source: Source, closed: Closed, offset: int, after: float | None) -> None:
        """Points up to the time `after` were judged before they came to be read again."""
        earliest, before = closed.until, self._closed.get(source, closed).until
        if closed.points:
            points = tables.from_bytes(closed.points)
            points = points if after is None else points.filter(pc.greater(points["time"], after))
            if points:
                self._waiting.append(_Waiting(offset, points))
                earliest = min(earliest, pc.min(points["time"]).as_py())
        if earliest < before:  # An idle input woke with old records, which the others get too.
            self._woke = max(self._woke, closed.basis)
        self._closed[source] = msgspec.structs.replace(closed, points=None)

    def until(self, sources: Collection[Source]) -> float | None:
        """The time up to which these partitions have sent all."""
        known = [each for s, each in self._closed.items() if s in sources]
        is_whole = len(known) == len(sources) and all(each.basis >= self._woke for each in known)
        return min((each.until for each in known), default=None) if is_whole else None

    def earliest(self) -> float | None:
        return min((pc.min(each.points["time"]).as_py() for each in self._waiting), default=None)

    def take(self, until: float) -> pa.Table | None:
        due, waiting, self._waiting = [], self._waiting, []
        for offset, points in waiting:
            is_due = pc.less(points["time"], until)
            due.append(points.filter(is_due))
            if len(due[-1]) < len(points):
                self._waiting.append(_Waiting(offset, points.filter(pc.invert(is_due))))
        return joined(due) if due else None
