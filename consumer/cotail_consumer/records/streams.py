"""A file's bytes, unpacked if they are gzip. They are read once, so a pipe will do."""

import gzip
import io
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from os import fstat
from pathlib import Path
from typing import Any, cast

from cotail_consumer.errors import Failure

_GZIP = b"\x1f\x8b"
_START = 512


class Input:
    """A path, or "-" for standard input."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._piped = str(path) == "-"
        self._file: io.BufferedIOBase | None = None  # while it is open, and if it has a size

    def __str__(self) -> str:
        return "standard input" if self._piped else str(self.path)

    @property
    def share_read(self) -> float | None:
        """How much of it has been read, where that can be known."""
        if self._file is None or self._file.closed:
            return None
        return self._file.tell() / max(fstat(self._file.fileno()).st_size, 1)

    @contextmanager
    def open(self) -> Iterator[tuple[bytes, io.BufferedReader]]:
        """Gives its first bytes, to tell its format by, and all of them."""
        try:
            stdin = nullcontext(cast(io.BufferedReader, sys.stdin.buffer))
            with stdin if self._piped else self.path.open("rb") as file:
                if not self._piped and stat.S_ISREG(self.path.stat().st_mode):
                    self._file = file
                start, whole = _peeked(file)
                yield (
                    _peeked(gzip.GzipFile(fileobj=whole))
                    if start.startswith(_GZIP)
                    else (start, whole)
                )
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise Failure(f"{self}: the gzip data is cut or damaged: {error}.") from None
        except OSError as error:
            raise Failure(f"{self}: cannot read it: {error.strerror}.") from None


def _peeked(stream: io.BufferedIOBase) -> tuple[bytes, io.BufferedReader]:
    """`peek` would give only what a pipe has so far."""
    start = stream.read(_START)
    return start, io.BufferedReader(_Rejoined(start, stream), 1 << 16)


class _Rejoined(io.RawIOBase):
    def __init__(self, start: bytes, rest: io.BufferedIOBase) -> None:
        self._start, self._rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._start.readinto(buffer) or self._rest.readinto1(buffer)
