"""Columns of unsigned numbers, packed into few bytes. See docs/reference/formats.md."""

import struct
import zlib
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from cotail._keys import Keys

_HEADER = struct.Struct("<IBI")  # numbers, bytes in each, length when packed

# Real summaries unpack to under 40 times their bytes, and made-up ones to as much as 8,000.
_ALWAYS_UNPACKED = 128 << 20
_MOST_GROWTH = 256
_MOST_COLUMNS = 6


class TooLarge(ValueError):
    """The columns claim more memory than any real ones of their size needs."""


def pack(*columns: NDArray[np.integer]) -> bytes:
    return b"".join(map(_pack, columns))


def unpack(data: bytes) -> Iterator[Keys]:
    """Raises `ValueError`, `struct.error` or `zlib.error` for bytes that hold no columns."""
    columns = list(islice(_packed_columns(data), _MOST_COLUMNS + 1))
    size = 8 * sum(length for length, _, _ in columns)
    if size > (limit := max(_ALWAYS_UNPACKED, _MOST_GROWTH * len(data))):
        raise TooLarge(f"would unpack to {size:,} bytes, over the limit of {limit:,}")
    for length, width, packed in columns:
        raw = zlib.decompressobj().decompress(packed, length * width + 1)
        if len(raw) != length * width:
            raise ValueError("a column is not of its stated size")
        numbers = np.zeros((length, 8), np.uint8)
        numbers[:, :width] = np.frombuffer(raw, np.uint8).reshape(width, length).T
        yield numbers.view("<u8").ravel().astype(np.uint64, copy=False)


def steps(column: NDArray[np.integer]) -> NDArray[np.integer]:
    """Each number less the one before, modulo 2⁶⁴. A cumulative sum undoes it."""
    return np.concatenate([column[:1], column[1:] - column[:-1]])


def check_counts(*columns: Keys) -> None:
    """Leaves room in 63 bits for the sums that a merge makes."""
    if any(column.sum(dtype=np.float64) >= 2**60 for column in columns):
        raise ValueError("its counts overflow")


def _packed_columns(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    end = 0
    while end < len(data):
        length, width, size = _HEADER.unpack_from(data, end)
        if not 1 <= width <= 8:
            raise ValueError(f"a column has numbers of {width} bytes")
        start, end = end + _HEADER.size, end + _HEADER.size + size
        yield length, width, data[start:end]


def _pack(column: NDArray[np.integer]) -> bytes:
    width = max((int(column.max()).bit_length() + 7) // 8, 1)
    # All the lowest bytes, then all the next: bytes of one significance are alike.
    planes = column.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :width].T
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # No long repeats here, so do not search.
    packed = packer.compress(planes.tobytes()) + packer.flush()
    return _HEADER.pack(len(column), width, len(packed)) + packed
