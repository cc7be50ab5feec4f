"""What reading gives: a plain pair's points, and a rollup's samples."""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from cotail_consumer.common.arrays import Floats, Hashes, Indices, Ints, Lots, Mask
from cotail_consumer.records.rejections import Rejection
from cotail_consumer.records.values.labels import Labels, joined

T_co = TypeVar("T_co", covariant=True)


Description = tuple[str, ...]  # a record's texts, in the order of some fields


class Unread(NamedTuple):
    """In place of a description. Many are read at once, and most are never needed."""

    read: Callable[[Sequence[Any]], Sequence[Description]]
    record: Any


class Origins(NamedTuple):
    """What it takes to keep some points as examples."""

    fields: tuple[str, ...]
    lot: Lots
    row: Indices  # by which `describe` knows each
    describe: Callable[[Indices], Sequence[Description | Unread]]  # It is meant for a few.

    def take(self, which: Indices | Mask | slice) -> "Origins":
        return self._replace(lot=self.lot[which], row=self.row[which])


@dataclass(frozen=True)
class Points:
    """Pairs of values, each with its time and perhaps a key."""

    x: Floats
    y: Floats
    time: Floats
    keys: Labels | None = None
    records: Ints | None = None  # For a rollup, how many records made each pair.
    origins: Origins | None = None

    def __len__(self) -> int:
        return len(self.x)

    def take(self, which: Indices | Mask | slice) -> Self:
        keys = self.keys and self.keys.take(which)
        records = None if self.records is None else self.records[which]
        origins = self.origins and self.origins.take(which)
        return type(self)(self.x[which], self.y[which], self.time[which], keys, records, origins)

    def by_key(self, keys: Container[str]) -> Iterator[tuple[str, Floats, Floats]]:
        """The x and y of each of these keys that has any."""
        names, code = self.keys or ([], np.zeros(0, np.intp))
        sizes = np.bincount(code)
        # numpy sorts small integers in linear time.
        order = np.argsort(code.astype(np.min_scalar_type(len(sizes))), kind="stable")
        x, y, present = self.x[order], self.y[order], np.flatnonzero(sizes)
        spans = pairwise([0, *sizes.cumsum()[present].tolist()])
        for at, (start, end) in zip(present.tolist(), spans, strict=True):
            if names[at] in keys:
                yield names[at], x[start:end], y[start:end]

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> Self:
        """The points of each part in turn, without origins. All or none have keys, or records."""
        x, y, time = np.hstack([(part.x, part.y, part.time) for part in parts])
        keys = [part.keys for part in parts if part.keys]
        records = [part.records for part in parts if part.records is not None]
        return cls(
            x, y, time, joined(keys) if keys else None, np.hstack(records) if records else None
        )


class Measure(NamedTuple):
    """Each record's input to one aggregate: a number, or for `distinct` a hash."""

    value: Floats | Hashes
    present: Mask

    def take(self, which: Mask) -> "Measure":
        return Measure(self.value[which], self.present[which])

    @classmethod
    def joined(cls, parts: Sequence["Measure"]) -> Self:
        values, present = zip(*parts, strict=True)
        return cls(np.concatenate(values), np.concatenate(present))


@dataclass(frozen=True)
class Samples:
    x: Measure
    y: Measure
    time: Floats
    keys: Labels
    record: Indices  # the place of each in its batch

    def __len__(self) -> int:
        return len(self.time)

    def take(self, which: Mask) -> Self:
        x, y, keys = self.x.take(which), self.y.take(which), self.keys.take(which)
        return type(self)(x, y, self.time[which], keys, self.record[which])

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> Self:
        x, y = Measure.joined([p.x for p in parts]), Measure.joined([p.y for p in parts])
        time, record = np.hstack([p.time for p in parts]), np.hstack([p.record for p in parts])
        return cls(x, y, time, joined(part.keys for part in parts), record)


@dataclass(frozen=True)
class Extract(Generic[T_co]):
    points: T_co
    rejected: list[Rejection]
    left_out: Mask  # the records that `where` or the preset ignores
    taken: Mask  # the records of the batch that have the pair's fields

    @property
    def ignored(self) -> int:
        return int(self.left_out.sum())
