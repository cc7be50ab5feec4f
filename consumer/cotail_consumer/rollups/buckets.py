"""The rollup engine. It takes partial aggregates in any order, and merges them.

Partials are kept as they come, and merged whenever their size has doubled. They are merged a
stretch of time at a time, so that the sort needs little room.
"""

from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np

from cotail_consumer.rollups.rows import Rows

R = TypeVar("R", bound=Rows)

_STRETCH = 2 << 20  # bytes
_MOST_STRETCHES = 64


class Buckets(Generic[R]):
    def __init__(self) -> None:
        self.nbytes = 0
        self._merge_at = _STRETCH
        self._partials: list[R] = []

    def __bool__(self) -> bool:
        return bool(self._partials)

    def add(self, partial: R) -> None:
        self._partials.append(partial)
        self.nbytes += partial.nbytes
        if self.nbytes > self._merge_at:
            self.merged()

    def merged(self) -> list[R]:
        self._hold(list(self.drain()))
        return list(self._partials)

    def drain(self) -> Iterator[R]:
        """Take out all the aggregates, oldest first and with each cell in one piece."""
        for end in self.stretches():
            partials = self.take_before(end)._partials
            yield partials[0].merged(partials) if len(partials) > 1 else partials[0]

    def take_before(self, bucket: int, key: str = "") -> "Buckets[R]":
        cuts = [partial.cut(bucket, key) for partial in self._partials]
        taken = Buckets[R]()
        taken._hold([before for before, _ in cuts if before])
        merge_at = self._merge_at  # What stays may be one cell that keeps growing.
        self._hold([rest for _, rest in cuts if rest])
        self._merge_at = min(self._merge_at, merge_at)
        return taken

    def stretches(self) -> list[int]:
        """Cut the buckets into stretches of about one size, and list the bucket after each."""
        if not self._partials:
            return []
        ends = np.concatenate([partial.bucket for partial in self._partials]) + 1
        cells = list(map(len, self._partials))
        sizes = np.repeat([partial.nbytes / len(partial) for partial in self._partials], cells)
        order = np.argsort(ends)
        stretch = np.cumsum(sizes[order]) // max(_STRETCH, self.nbytes // _MOST_STRETCHES)
        lasts = np.r_[np.flatnonzero(np.diff(stretch)), len(order) - 1]
        return sorted(set(ends[order[lasts]].tolist()))

    def _hold(self, partials: list[R]) -> None:
        self._partials = partials
        self.nbytes = sum(partial.nbytes for partial in partials)
        self._merge_at = 2 * self.nbytes + _STRETCH
