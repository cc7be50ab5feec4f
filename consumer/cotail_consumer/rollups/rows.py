"""What the rollup topic carries: rows in order of bucket and key, which merge in any order."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from cotail_consumer.common.arrays import Floats, Indices, Ints
from cotail_consumer.config.model import Pair
from cotail_consumer.records.rejections import Reason


def buckets_at(pair: Pair, times: Floats) -> Ints:
    """Number the buckets from the epoch, in integers: in floats, 0.3 // 0.1 would be 2."""
    return np.rint(times * 1e6).astype(np.int64) // _microseconds(pair)


def bucket_at(pair: Pair, time: float) -> int:
    return int(buckets_at(pair, np.array(time)))


def starts_of(pair: Pair, buckets: Ints) -> Floats:
    return buckets * _microseconds(pair) / 1e6


def start_of(pair: Pair, bucket: int) -> float:
    return bucket * _microseconds(pair) / 1e6


def _microseconds(pair: Pair) -> int:
    assert pair.every
    return round(pair.every * 1e6)


class RejectedBuckets(NamedTuple):
    """The buckets that gave no pair, for one reason."""

    reason: Reason
    detail: str
    buckets: int
    records: int
    start: float  # of the first


class Rows(ABC):
    """There is at least one."""

    bucket: Ints
    records: Ints  # how many records each row stands for

    def __len__(self) -> int:
        return len(self.bucket)

    @classmethod
    @abstractmethod
    def merged(cls, parts: Sequence[Self]) -> Self: ...

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """About how much memory it takes."""

    @abstractmethod
    def cell(self, at: int) -> tuple[int, str]:
        """A row's bucket and key. Only all the rows of a cell together give a count."""

    @abstractmethod
    def _homes(self, partitions: int) -> Ints:
        """Each row's partition. All workers must agree, so no release may do it differently."""

    @abstractmethod
    def _take(self, rows: Indices) -> Self: ...

    @abstractmethod
    def _between(self, start: int, stop: int) -> Self: ...

    def cut(self, bucket: int, key: str = "") -> tuple[Self | None, Self | None]:
        """The rows before this bucket and key, and the rest."""
        if (bucket, key) <= self.cell(0):
            return None, self
        if (bucket, key) > self.cell(-1):
            return self, None
        at = bisect_left(range(len(self)), (bucket, key), key=self.cell)
        return self._between(0, at), self._between(at, len(self))

    def spread(self, partitions: int) -> Iterator[tuple[int, Self]]:
        home = self._homes(partitions)
        by_home = self._take(np.argsort(home.astype(np.min_scalar_type(partitions)), kind="stable"))
        ends = np.bincount(home).cumsum().tolist()
        for partition, (start, stop) in enumerate(pairwise([0, *ends])):
            if start < stop:
                yield partition, by_home._between(start, stop)

    def in_pieces(self, size: int) -> Iterator[Self]:
        """Smaller ones, in order, that merge into this."""
        if self.nbytes <= size:
            yield self
        else:
            for half in self.halves():
                yield from half.in_pieces(size)

    def halves(self) -> list[Self]:
        """Two smaller ones that merge into this."""
        return [self._between(0, len(self) // 2), self._between(len(self) // 2, len(self))]

    def rejected(self, pair: Pair, reason: Reason, detail: str) -> RejectedBuckets:
        start = start_of(pair, int(self.bucket[0]))
        return RejectedBuckets(reason, detail, len(self), int(self.records.sum()), start)
