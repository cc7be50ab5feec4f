"""Buckets that wait in a temporary file, so memory does not grow with the length of the input.

It is an external merge sort. Whenever memory is full, its buckets go to the file in sorted
pieces. At the end the pieces come back in the order of their first bucket, and every bucket
before the next piece's first is then whole.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

import msgspec

from cotail_consumer.errors import Failure
from cotail_consumer.records.files.streams import zstd
from cotail_consumer.rollups.buckets import Buckets
from cotail_consumer.rollups.rollup_record import Cells

MOST_IN_MEMORY = 16 << 20


class _Piece(NamedTuple):
    first_bucket: int
    offset: int
    size: int


class SpillingBuckets:
    def __init__(self) -> None:
        self._held = Buckets()
        self._file: IO[bytes] | None = None
        self._pieces: list[_Piece] = []

    def with_room(self) -> Buckets:
        """The buckets in memory, to add to. If they are too many, they go to the file first."""
        if self._held.nbytes > MOST_IN_MEMORY:
            self._spill()
        return self._held

    def drain(self) -> Iterator[Buckets]:
        """Take out all, a stretch of whole buckets at a time and the oldest first."""
        if self._file:
            self._spill()
            with _blaming_the_disk(), self._file as file:
                yield from self._read_back(file)
            self._file, self._pieces = None, []
        yield self._held

    def _spill(self) -> None:
        with _blaming_the_disk():
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115  `drain` closes it.
            for partial in self._held.drain():
                data = zstd.compress(msgspec.msgpack.encode(Cells.of(partial)), level=1)
                self._pieces.append(_Piece(int(partial.bucket[0]), self._file.tell(), len(data)))
                self._file.write(data)

    def _read_back(self, file: IO[bytes]) -> Iterator[Buckets]:
        unfinished = 0  # Rows in no order leave much behind, which need not be cut again each time.
        for first_bucket, offset, size in sorted(self._pieces):
            if self._held.nbytes > 1.5 * unfinished:
                yield self._held.take_before(first_bucket)
                unfinished = self._held.nbytes
            file.seek(offset)
            cells = msgspec.msgpack.decode(zstd.decompress(file.read(size)), type=Cells)
            self._held.add(cells.unpacked())


@contextmanager
def _blaming_the_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Failure(
            f"cannot keep the rollup's buckets in a temporary file: {error.strerror}. "
            "Set TMPDIR to a folder with more room."
        ) from None
