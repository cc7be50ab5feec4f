"""A grid as bytes: six columns of small numbers, each packed by zlib. See docs/formats.md.

The cells' weights are not stored, since they are the table's row and column sums.
"""

import struct
import zlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cotail._axis import Axis
from cotail._grid import Grid
from cotail._keys import Ints, Keys

_COLUMN = struct.Struct("<IBI")  # numbers, bytes in each, length when packed


def encode(grid: Grid) -> bytes:
    place = grid.row.astype(np.int64) * len(grid.y) + grid.col
    return _pack_axis(grid.x) + _pack_axis(grid.y) + _pack(_steps(place)) + _pack(grid.count)


def decode(data: bytes) -> Grid:
    """Raises `ValueError`, `struct.error` or `zlib.error` for bytes that hold no grid."""
    x_steps, x_bits, y_steps, y_bits, place_steps, counts = _unpack(data)
    place, count = np.cumsum(place_steps), counts.astype(np.int64)
    if len(place) != len(count) or place.max() >= len(x_steps) * len(y_steps) or count.min() < 1:
        raise ValueError("its table does not fit its axes")
    row, col = (index.astype(np.int32) for index in np.divmod(place, len(y_steps)))
    x, y = _axis(x_steps, x_bits, row, count), _axis(y_steps, y_bits, col, count)
    return Grid(x, y, row, col, count)


def _pack_axis(axis: Axis) -> bytes:
    return _pack(_steps(axis.lo)) + _pack(np.bitwise_count(axis.hi - axis.lo))


def _axis(steps: Keys, bits: Keys, cell: NDArray[np.int32], count: Ints) -> Axis:
    lo, span = np.cumsum(steps), (np.uint64(1) << bits) - np.uint64(1)
    weight = np.zeros(len(lo), np.int64)
    np.add.at(weight, cell, count)
    if len(lo) != len(span) or (lo & span).any() or (lo[1:] < lo[:-1]).any() or not weight.all():
        raise ValueError("its cells are not aligned, sorted and filled")
    return Axis(lo, lo | span, weight)


def _steps(ascending: NDArray[np.integer]) -> NDArray[np.integer]:
    return np.concatenate([ascending[:1], ascending[1:] - ascending[:-1]])


def _pack(column: NDArray[np.integer]) -> bytes:
    width = max((int(column.max()).bit_length() + 7) // 8, 1)
    # All the lowest bytes, then all the next: bytes of one significance are alike.
    planes = column.astype("<u8").view(np.uint8).reshape(-1, 8)[:, :width].T
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # No long repeats here, so do not search.
    packed = packer.compress(planes.tobytes()) + packer.flush()
    return _COLUMN.pack(len(column), width, len(packed)) + packed


def _unpack(data: bytes) -> Iterator[Keys]:
    end = 0
    while end < len(data):
        length, width, size = _COLUMN.unpack_from(data, end)
        start, end = end + _COLUMN.size, end + _COLUMN.size + size
        raw = zlib.decompressobj().decompress(data[start:end], length * width + 1)
        if not 1 <= width <= 8 or len(raw) != length * width:
            raise ValueError("a column is not of its stated size")
        numbers = np.zeros((length, 8), np.uint8)
        numbers[:, :width] = np.frombuffer(raw, np.uint8).reshape(width, length).T
        yield numbers.view("<u8").ravel().astype(np.uint64, copy=False)
