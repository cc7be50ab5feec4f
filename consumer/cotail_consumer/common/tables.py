"""Arrow tables as bytes, and the groups of their rows."""

import numpy as np
import pyarrow as pa

from cotail_consumer.common.arrays import Floats, Indices, Ints


def to_bytes(table: pa.Table) -> bytes:
    """As an Arrow IPC stream with zstd."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table.combine_chunks())
    return bytes(sink.getvalue())


def from_bytes(data: bytes) -> pa.Table:
    return pa.ipc.open_stream(data, options=pa.ipc.IpcReadOptions(use_threads=False)).read_all()


def encoded(column: pa.ChunkedArray) -> tuple[pa.Array, Indices]:
    """The distinct values, and which of them each row has."""
    found = column.combine_chunks().dictionary_encode()
    return found.dictionary, np.asarray(found.indices, np.intp)


def grouped(first: Ints, second: Ints | None = None) -> tuple[Indices, Indices]:
    """The group of each row, and one row of each. Groups are in order, and no value is negative."""
    if second is not None:
        first = first * (int(second.max(initial=0)) + 1) + second
    # To sort the values with each row's number in their low bits is far quicker than a hash.
    bits = len(first).bit_length()
    if int(first.max(initial=0)).bit_length() + bits > 63:
        first = np.unique(first, return_inverse=True)[1]
    packed = np.sort(first << bits | np.arange(len(first)))
    rows, values, is_new = packed & (1 << bits) - 1, packed >> bits, np.ones(len(first), np.bool_)
    is_new[1:] = values[1:] != values[:-1]
    group = np.empty(len(first), np.intp)
    group[rows] = is_new.cumsum() - 1
    return group, rows[is_new]


def ranks_within(group: Ints, order: Floats | Ints) -> Indices:
    """Each row's place in its group, counted from 0."""
    rows = np.lexsort((order, group))
    ranks = np.empty(len(rows), np.intp)
    ranks[rows] = np.arange(len(rows)) - np.searchsorted(group[rows], group[rows])
    return ranks
