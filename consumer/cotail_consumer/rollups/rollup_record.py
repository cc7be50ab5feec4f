"""The records of the rollup topic. This is a released format; see docs/formats.md."""

from collections.abc import Iterable, Iterator
from typing import Self

import msgspec
import numpy as np
from msgspec.structs import replace

from cotail_consumer.config.aggregates import Function
from cotail_consumer.records.batch import Ints
from cotail_consumer.records.values.labels import Labels, joined
from cotail_consumer.rollups.exact_aggregate import Terms
from cotail_consumer.rollups.partial import Partial
from cotail_consumer.state.encoding import PART_SIZE, Source, encode


class Mark(msgspec.Struct, frozen=True):
    """An input partition's word on one rollup."""

    sealed: int  # It will send no more for the buckets before this one.
    whole_after: float | None  # It may have missed records up to this time.
    next_turn: int | None = None


class _Terms(msgspec.Struct, frozen=True):
    function: Function
    bounds: bytes
    rows: list[bytes]

    @classmethod
    def of(cls, terms: Terms) -> Self:
        return cls(terms.function, _packed(terms.bounds), list(map(_packed, terms.rows)))

    def unpacked(self) -> Terms:
        return Terms(self.function, _ints(self.bounds), np.array(list(map(_ints, self.rows))))


class Cells(msgspec.Struct, frozen=True):
    """A partial, as it is sent."""

    bucket: bytes
    names: list[str]
    key: bytes
    records: bytes
    x: _Terms
    y: _Terms

    @classmethod
    def of(cls, partial: Partial) -> Self:
        names, code = joined([partial.keys])
        bucket, key, records = map(_packed, (partial.bucket, code, partial.records))
        return cls(bucket, list(names), key, records, _Terms.of(partial.x), _Terms.of(partial.y))

    def unpacked(self) -> Partial:
        keys, x, y = Labels(self.names, _ints(self.key)), self.x.unpacked(), self.y.unpacked()
        return Partial(_ints(self.bucket), keys, _ints(self.records), x, y)


class Parcel(msgspec.Struct, frozen=True, omit_defaults=True):
    state_id: str  # of the state topic, so that a group that starts afresh skips the old one's
    source: Source
    fingerprint: str
    latest: float  # No record that the partition has read is newer.
    cells: Cells | None = None
    mark: Mark | None = None
    turn: int | None = None  # how many of the partition's earlier checkpoints sent cells, if known

    def filled_with(self, partials: Iterable[Partial]) -> Iterator[bytes]:
        """As many copies as the partials need. Each is whole, since workers' records interleave."""
        for partial in partials:
            if partial.nbytes <= PART_SIZE:
                data = encode(replace(self, cells=Cells.of(partial)))
                if len(data) <= PART_SIZE:
                    yield data
                    continue
            yield from self.filled_with(partial.halves())


def _packed(numbers: Ints) -> bytes:
    return numbers.astype("<i8").tobytes()


def _ints(data: bytes) -> Ints:
    return np.frombuffer(data, "<i8").astype(np.int64, copy=False)
